from urllib.parse import urlsplit

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.core.exceptions import ValidationError
from django.core.validators import MinValueValidator, RegexValidator
from django.db import models
from django.db.models import F, Q

from registry.core.jobs import Job
from registry.models.fields import choices, code
from xsd import releases


def _check_release(release: str) -> None:
    if not releases.is_supported(release):
        raise ValidationError(f"Name a release from r{releases.OLDEST} on, such as r38 or r39_p1.")


def _check_address(url: str) -> None:
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname) and parts.port != 0
    except ValueError:
        has_host = False
    if not has_host or parts.scheme not in ("http", "https") or set(url) & set("?#@ "):
        raise ValidationError("Give an http or https address, with no query and no password.")


def _address(name: str, help_text: str) -> "models.CharField[str, str]":
    return models.CharField(
        name, max_length=300, blank=True, validators=[_check_address], help_text=help_text
    )


class Service(models.TextChoices):
    """A participant has two queues: one from the operator, and one from its peers."""

    B2M = "B2M", "B2M"
    B2B = "B2B", "B2B"


class ApiKey(models.Model):
    """A participant's key. Only its hash is kept, and its first characters to know it by."""

    MAX_NAME = 60

    participant_id = code("participant ID", 10)
    prefix = models.CharField(max_length=12)
    digest = code("SHA-256", 64, unique=True)
    issued_at = models.DateTimeField()
    # When it stops working, which after a rotation is still to come.
    revoked_at = models.DateTimeField(null=True, blank=True)
    # What it is for, in its holder's words.
    name = models.CharField(max_length=MAX_NAME, blank=True, default="", db_default="")
    # It may be a minute behind. Earlier releases did not keep it.
    last_used_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "API key"
        permissions = [("issue_apikey", "Can issue a participant's key")]

    def __str__(self) -> str:
        return f"{self.participant_id} {self.prefix}..." + (f" ({self.name})" if self.name else "")


class Gateway(models.Model):
    """What the hub knows of one participant's end."""

    SECRET = ("push_key",)

    participant_id = code("participant ID", 10, unique=True)
    release = models.CharField(
        max_length=8,
        blank=True,
        validators=[_check_release],
        help_text="The aseXML release to answer in. Leave blank to follow what it last sent.",
    )
    last_release = models.CharField("release last sent", max_length=8, blank=True, editable=False)
    b2b_url = _address(
        "B2B push address", "We post to its /messages, /messageAcknowledgements and /alerts."
    )
    b2m_url = _address("B2M push address", "We post the operator's messages to its /messages.")
    sync_url = _address("sync address", "For relayed messages, if not the B2B push address.")
    push_key = models.CharField(
        max_length=200,
        blank=True,
        validators=[RegexValidator(r"\A[!-~]+\Z", "Use only ASCII characters, and no spaces.")],
        help_text="Sent to those addresses as x-eHub-APIKey.",
    )
    high_mark = models.PositiveIntegerField(null=True, blank=True, help_text="If not the market's.")
    low_mark = models.PositiveIntegerField(null=True, blank=True, help_text="If not the market's.")
    requests_per_minute = models.PositiveIntegerField(
        null=True, blank=True, validators=[MinValueValidator(1)], help_text="If not the market's."
    )
    stopped_at = models.DateTimeField(null=True, editable=False)
    # Read it through `b2b.outbound.b2m_stops`, since a stop is stored only later.
    b2m_stopped_at = models.DateTimeField(null=True, editable=False)
    b2m_stop_rejects = models.BooleanField(
        "B2M stop rejects",
        default=False,
        db_default=False,
        help_text="Reject its transactions for the operator while it has a B2M stop file.",
    )

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="marks_in_order",
                condition=Q(low_mark__lte=F("high_mark")),
                violation_error_message="The low mark cannot be above the high mark.",
            )
        ]

    def __str__(self) -> str:
        return self.participant_id

    def url(self, service: str) -> str:
        return self.b2b_url if service == Service.B2B else self.b2m_url

    @property
    def marks(self) -> tuple[int, int]:
        """The low and high marks of each of its queues."""
        high = settings.HUB_HIGH_MARK if self.high_mark is None else self.high_mark
        return min(high, settings.HUB_LOW_MARK if self.low_mark is None else self.low_mark), high


class Message(Job):
    """The archive: a message as it was received or written, and the answer that it was given.

    One for the operator is also a job for a worker.
    """

    # These may quote what `b2b.archive.masking` hides, so the admin never filters by them.
    SECRET = ("body", "multipart", "reply", "error", "digest")

    class Kind(models.TextChoices):
        TRANSACTIONS = "Transaction Message"
        TRANSACTION_ACK = "Transaction Acknowledgement"
        MESSAGE_ACK = "Message Acknowledgement"

    class Transport(models.TextChoices):
        B2M = "B2M", "B2M API"
        B2B = "B2B", "B2B API"
        SYNC = "sync", "Sync API"
        FTP = "FTP", "FTP"
        REPLY = "reply", "In reply to a push"
        COMMAND = "command", "Command line"
        PORTAL = "portal", "Pasted in the portal"
        SIMULATED = "sandbox", "By a simulated participant"
        HUB = "hub", "Written by the hub"

    sender = code("sender", 10)
    recipient = code("recipient", 10, blank=True)
    message_id = code("message ID", 36, blank=True)
    context_id = code("context ID", 50)
    group = models.CharField(max_length=4)
    priority = models.CharField(max_length=6)
    release = models.CharField(max_length=8, blank=True)
    kind = models.CharField(max_length=27, choices=choices(Kind.values), default=Kind.TRANSACTIONS)
    transport = models.CharField(max_length=7, choices=Transport)
    contents = models.CharField(max_length=200, blank=True)
    received_at = models.DateTimeField()
    status = models.CharField(max_length=6, choices=choices(["Accept", "Reject"]))
    # Reject or Partial, once it or some of its transactions have been refused by anybody. Then
    # `rejected_ids` has the transactions that were rejected. See `b2b.archive.outcomes`.
    outcome = models.CharField(max_length=7, blank=True, default="", db_default="")
    rejected_ids = ArrayField(models.TextField(), default=list, db_default=[])
    # Its NMIs and IDs, and its links to other messages. See `b2b.archive`.
    tags = ArrayField(models.TextField(), default=list)
    digest = models.CharField(max_length=64, blank=True)
    # Empty once `b2b.archive.retention` has let it go.
    body = models.BinaryField()
    # The whole multipart request, if it had attachments.
    multipart = models.BinaryField(null=True)
    # Its Content-Type, which names its boundary. Earlier releases did not keep it.
    multipart_type = models.TextField(default="", db_default="")
    reply = models.BinaryField(default=b"")
    # Not stored: set when nothing in a message is new, so that it is not to be delivered.
    is_repeat = False
    # Not stored: the release in which its sender asked for the reply, if it asked.
    reply_release = ""

    class Meta:
        permissions = [
            ("read_meter_passwords", "Can read meter passwords in messages"),
            ("read_customer_details", "Can read customers' details in messages"),
        ]
        constraints = [
            # A rejected message had no effect, and acknowledging twice is harmless.
            models.UniqueConstraint(
                name="message_id_is_unique",
                fields=["sender", "message_id"],
                condition=Q(status="Accept") & ~Q(kind="Message Acknowledgement"),
            )
        ]
        indexes = [
            models.Index(
                name="message_queue", fields=["sender", "group", "id"], condition=Q(state="pending")
            ),
            models.Index(name="message_parked", fields=["id"], condition=Q(state="parked")),
            models.Index(
                name="message_refused",
                fields=["outcome", "id"],
                condition=Q(outcome__in=["Reject", "Partial"]),
            ),
            models.Index(name="message_sender", fields=["sender", "id"]),
            models.Index(name="message_recipient", fields=["recipient", "id"]),
            models.Index(name="message_time", fields=["received_at"]),
            GinIndex(name="message_tags", fields=["tags"]),
        ]

    def __str__(self) -> str:
        return f"{self.sender} {self.message_id or self.context_id}"

    def log_fields(self) -> dict[str, object]:
        names = ("message_id", "context_id", "sender", "recipient", "group", "status", "attempts")
        return {"archive_id": self.pk, **{name: getattr(self, name) for name in names}}


class InboundTransaction(models.Model):
    """The first use of a transaction ID and, if it was for the operator, its acknowledgement.

    If it was for a participant, `events` has the hub's doubts of it.
    """

    message = models.ForeignKey(Message, models.PROTECT, related_name="transactions")
    position = models.PositiveIntegerField()
    sender = code("sender", 10)
    transaction_id = code("transaction ID", 36)
    name = models.CharField(max_length=80)
    digest = models.CharField(max_length=64)
    receipt_id = models.CharField(max_length=36)
    received_at = models.DateTimeField()
    status = models.CharField(max_length=7)
    accepted_count = models.PositiveIntegerField(null=True)
    events = models.JSONField(default=list)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="transaction_id_is_unique", fields=["sender", "transaction_id"]
            )
        ]

    def __str__(self) -> str:
        return f"{self.name} {self.transaction_id}"


class QueueItem(models.Model):
    """A message waiting for its recipient, by whichever transport, until it has `done_at`."""

    message = models.ForeignKey(Message, models.PROTECT, related_name="deliveries")
    recipient = code("recipient", 10)
    service = models.CharField(max_length=3, choices=Service)
    # Its message's, but a message acknowledgement has that of the message that it answers.
    context_id = code("context ID", 50)
    # The acknowledgement of a file, which goes back as a file and is never pushed.
    answers = models.ForeignKey("InboxFile", models.SET_NULL, null=True, related_name="+")
    queued_at = models.DateTimeField()
    # When it was pulled, or taken by a push.
    sent_at = models.DateTimeField(null=True, blank=True)
    done_at = models.DateTimeField(null=True, blank=True)
    answer = models.CharField("recipient's answer", max_length=6, blank=True)
    attempts = models.PositiveIntegerField("failed pushes", default=0)
    refusals = models.PositiveIntegerField(default=0)
    # Real time, not market time: these pace retries.
    failing_since = models.DateTimeField(null=True, blank=True)
    retry_at = models.DateTimeField(null=True, blank=True)
    parked = models.BooleanField(default=False)
    error = models.TextField(blank=True)

    class Meta:
        indexes = [
            models.Index(
                name="queue", fields=["recipient", "service", "id"], condition=Q(done_at=None)
            )
        ]

    def __str__(self) -> str:
        return f"For {self.recipient}: {self.message}"


class InboxFile(models.Model):
    """A file that a participant has put in its FTP inbox, and not yet deleted."""

    participant_id = code("participant ID", 10)
    name = code("name", 60)
    content = models.BinaryField()
    stored_at = models.DateTimeField()
    message = models.ForeignKey(Message, models.PROTECT, null=True, related_name="files")
    # The hub's answer, which shows in the outbox under this name.
    reply_name = code("reply's name", 60, blank=True)
    reply = models.BinaryField(default=b"")

    class Meta:
        constraints = [models.UniqueConstraint(name="one_file", fields=["participant_id", "name"])]


class ServiceOrder(models.Model):
    """An order between two participants, followed from its request to its end."""

    class Status(models.TextChoices):
        REQUESTED = "Requested"
        ACCEPTED = "Accepted"
        REJECTED = "Rejected"
        CANCELLING = "Cancelling"
        CANCELLED = "Cancelled"
        COMPLETED = "Completed"
        PARTIALLY_COMPLETED = "Partially Completed"
        NOT_COMPLETED = "Not Completed"

    OPEN = (Status.REQUESTED, Status.ACCEPTED, Status.CANCELLING)

    initiator = code("initiator", 10)
    recipient = code("recipient", 10)
    number = code("number", 36)
    nmi = code("NMI", 10, blank=True)
    type = models.TextField(blank=True)
    subtype = models.TextField(blank=True)
    status = models.CharField(max_length=19, choices=Status, default=Status.REQUESTED)
    notified_parties = ArrayField(models.TextField(), default=list, blank=True)
    scheduled_date = models.DateField()
    request = models.ForeignKey(Message, models.PROTECT, related_name="+")
    request_transaction_id = code("request's transaction ID", 36)
    cancel_transaction_id = code("cancellation's transaction ID", 36, blank=True)
    requested_at = models.DateTimeField()
    changed_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_order", fields=["initiator", "recipient", "number"])
        ]
        indexes = [
            models.Index(name="order_request", fields=["request_transaction_id"]),
            models.Index(name="order_cancellation", fields=["cancel_transaction_id"]),
            models.Index(name="order_nmi", fields=["nmi"]),
            models.Index(name="order_number", fields=["number"]),
            models.Index(name="order_initiator", fields=["initiator", "id"]),
            models.Index(name="order_recipient", fields=["recipient", "id"]),
        ]

    def __str__(self) -> str:
        return f"{self.initiator} {self.number}"
