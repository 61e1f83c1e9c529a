from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import Q

from registry.jobs import Job
from registry.models.fields import code
from xsd import releases


def _check_release(release: str) -> None:
    if not releases.is_supported(release):
        raise ValidationError(f"Name a release from r{releases.OLDEST} on, such as r38 or r39_p1.")


class ApiKey(models.Model):
    """A participant's key. Only its hash is kept, and its first characters to know it by."""

    participant_id = code("participant ID", 10)
    prefix = models.CharField(max_length=12)
    digest = code("SHA-256", 64, unique=True)
    issued_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "API key"

    def __str__(self) -> str:
        return f"{self.participant_id} {self.prefix}..."


class Gateway(models.Model):
    """What the hub knows of one participant's end."""

    participant_id = code("participant ID", 10, unique=True)
    release = models.CharField(
        max_length=8,
        blank=True,
        validators=[_check_release],
        help_text="The aseXML release to answer in. Leave blank to follow what it last sent.",
    )
    last_release = models.CharField("release last sent", max_length=8, blank=True, editable=False)

    def __str__(self) -> str:
        return self.participant_id


class InboundMessage(Job):
    """A message as it was received, and the answer that it was given."""

    sender = code("sender", 10)
    message_id = code("message ID", 36, blank=True)
    context_id = models.CharField("context ID", max_length=50)
    group = models.CharField(max_length=4)
    release = models.CharField(max_length=8)
    received_at = models.DateTimeField()
    status = models.CharField(max_length=6, choices={"Accept": "Accept", "Reject": "Reject"})
    body = models.BinaryField()
    digest = models.CharField(max_length=64, blank=True)
    reply = models.BinaryField()

    class Meta:
        constraints = [
            # A rejected message had no effect, so its ID may be used again.
            models.UniqueConstraint(
                name="message_id_is_unique",
                fields=["sender", "message_id"],
                condition=Q(status="Accept"),
            )
        ]
        indexes = [
            models.Index(
                name="message_queue", fields=["sender", "group", "id"], condition=Q(state="pending")
            )
        ]

    def __str__(self) -> str:
        return f"{self.sender} {self.message_id or self.context_id}"


class InboundTransaction(models.Model):
    """The first sight of a transaction ID, and its acknowledgement."""

    message = models.ForeignKey(InboundMessage, models.PROTECT, related_name="transactions")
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


class OutboundMessage(models.Model):
    """A message for a participant. It is queued until the participant acknowledges it."""

    recipient = code("recipient", 10)
    message_id = code("message ID", 36, unique=True)
    context_id = code("context ID", 50, unique=True)
    group = models.CharField(max_length=4)
    priority = models.CharField(max_length=6)
    release = models.CharField(max_length=8)
    contents = models.CharField(max_length=80)
    body = models.BinaryField()
    queued_at = models.DateTimeField()
    acknowledged_at = models.DateTimeField(null=True, blank=True)
    status = models.CharField("recipient's answer", max_length=6, blank=True)

    class Meta:
        indexes = [
            models.Index(
                name="outbox", fields=["recipient", "id"], condition=Q(acknowledged_at=None)
            )
        ]

    def __str__(self) -> str:
        return self.context_id
