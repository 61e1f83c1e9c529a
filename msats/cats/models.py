from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from b2b.models import InboundTransaction
from registry import codes
from registry.market_time import BEGINNING, OPEN
from registry.models.fields import choices
from registry.models.fields import code as code_field

_NEW_OR_CURRENT = {"N": "New holder", "C": "Current holder"}


class Status(models.TextChoices):
    REQUESTED = "REQ"
    PENDING = "PEND"
    OBJECTED = "OBJ"
    COMPLETED = "COM"
    CANCELLED = "CAN"
    REJECTED = "REJ"


UNFINISHED = (Status.REQUESTED, Status.PENDING, Status.OBJECTED)


class RuleRow(models.Model):
    """Part of a change reason code's rules, for the requests lodged on its days."""

    code = code_field("change reason code", 4)
    from_date = models.DateField(default=BEGINNING)
    to_date = models.DateField(default=OPEN)
    source = models.CharField(
        max_length=9, choices=choices(["published", "assumed", "operator"]), default="operator"
    )

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self._meta.verbose_name} for {self.code}"


class ChangeReason(RuleRow):
    class Effect(models.TextChoices):
        TRANSFER = "transfer", "Gives roles to new holders, one request at a time for each NMI"
        ACTUAL_DATE = "actual_date", "Gives another request its actual change date"

    title = models.CharField(max_length=100)
    effect = models.CharField(max_length=12, choices=Effect)


class RoleRule(RuleRow):
    role = code_field("role", 5, choices=choices(codes.ROLES))
    role_status = models.CharField(max_length=1, choices=_NEW_OR_CURRENT)

    class Meta:
        abstract = True


class InitiatorRule(RoleRule):
    """Who may lodge the code."""


class NotificationRule(RoleRule):
    """Who is told when a request takes one of some statuses."""

    statuses = ArrayField(models.CharField(max_length=4, choices=Status))


class TimeFrame(RuleRow):
    """Periods in business days. A blank jurisdiction or classification stands for any."""

    jurisdiction = code_field("jurisdiction", 3, blank=True, choices=choices(codes.JURISDICTIONS))
    classification = code_field(
        "classification", 8, blank=True, choices=choices(codes.CLASSIFICATIONS)
    )
    days_ahead = models.PositiveSmallIntegerField()
    days_back = models.PositiveSmallIntegerField()
    logging_days = models.PositiveSmallIntegerField()
    clearing_days = models.PositiveSmallIntegerField()


class FieldRule(RuleRow):
    """A field that the code takes. A request with any other is rejected."""

    field = models.CharField(max_length=100)
    required = models.BooleanField()
    allowed_values = ArrayField(models.TextField(), default=list, blank=True)


class ChangeRequest(models.Model):
    """A request to change the registry. Its ID is the RequestID."""

    transaction = models.OneToOneField(InboundTransaction, models.PROTECT)
    initiator = code_field("initiator", 10)
    release = models.CharField(max_length=8)
    code = code_field("change reason code", 4)
    effect = models.CharField(max_length=12, blank=True)
    nmi = code_field("NMI", 10, blank=True)
    # What the request said, by field name, in our names for roles.
    data = models.JSONField()
    proposed_date = models.DateField(null=True, blank=True)
    actual_date = models.DateField(null=True, blank=True)
    end_date = models.DateField(null=True, blank=True)
    logging_end_date = models.DateField(null=True, blank=True)
    # The MDP that has been asked for the actual change date.
    date_asked_of = code_field("date asked of", 10, blank=True)
    status = models.CharField(max_length=4, choices=Status)
    lodged_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_transfer_at_a_time",
                fields=["nmi"],
                condition=Q(effect="transfer", status__in=UNFINISHED),
            )
        ]
        indexes = [models.Index(name="request_nmi", fields=["nmi"])]

    def __str__(self) -> str:
        return f"Request {self.pk}"

    @property
    def new_holders(self) -> dict[str, str]:
        return {
            name.removeprefix("Role/"): holder
            for name, holder in self.data.items()
            if name.startswith("Role/")
        }


class StatusChange(models.Model):
    """A step in a request's life, with the reasons for a rejection or a cancellation."""

    request = models.ForeignKey(ChangeRequest, models.PROTECT, related_name="steps")
    status = models.CharField(max_length=4, choices=Status)
    at = models.DateTimeField()
    reasons = ArrayField(models.TextField(), default=list, blank=True)

    def __str__(self) -> str:
        return self.status
