from django.contrib.postgres.fields import ArrayField
from django.db import models

from msats.billing.models.fields import dollars
from msats.billing.models.statements import Statement
from registry.models.fields import code


class Account(models.Model):
    """An amount that falls due on a day. What is left of it is the sum of its postings."""

    participant_id = code("participant ID", 10, db_index=True)
    # None for what a shortfall leaves owing, or for the adjustment of a year's shortfalls.
    statement = models.OneToOneField(Statement, models.PROTECT, null=True, related_name="account")
    due_date = models.DateField()
    # Set once its day has passed, and whatever was not paid has been dealt with.
    is_closed = models.BooleanField(default=False)
    # The last day of the financial year that its statement is part of, or that it adjusts.
    year_to = models.DateField(null=True)
    # If it closed unpaid: when, what was still owed, and how much of that creditors went without.
    closed_at = models.DateTimeField(null=True)
    uncollected = dollars("uncollected ($)", default=0, db_default=0)
    shared = dollars("shared among creditors ($)", default=0, db_default=0)
    # The overdue days that had no bank bill rate. They are charged once it is loaded.
    unrated_days = ArrayField(models.DateField(), default=list, db_default=[])

    def __str__(self) -> str:
        if not self.statement_id and hasattr(self, "invoiced_debt"):
            return f"invoice {self.invoiced_debt.pk}"
        return f"statement {self.statement_id}" if self.statement_id else "a shortfall adjustment"


class Posting(models.Model):
    """An entry in the ledger. It is never changed."""

    PARTIES = ("participant_id",)

    class Kind(models.TextChoices):
        STATEMENT = "statement"
        PAYMENT = "payment"
        PAYOUT = "payout"
        INTEREST = "interest", "Overdue interest"
        DEPOSIT = "deposit", "Security deposit"
        DEPOSIT_RETURNED = "deposit_returned", "Security deposit returned"
        DEPOSIT_APPLIED = "deposit_applied", "Security deposit applied"
        DRAWING = "drawing", "Drawn from credit support"
        SUPPORT_RESTORED = "support_restored", "Credit support restored"
        SHORTFALL = "shortfall", "Share of a shortfall"
        ADJUSTMENT = "adjustment", "Adjustment of shortfalls"
        CARRIED = "carried", "Carried to a statement's account"

    participant_id = code("participant ID", 10, db_index=True)
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="postings")
    kind = models.CharField(max_length=16, choices=Kind)
    day = models.DateField()
    amount = dollars("amount ($)", default=0, help_text="Negative if it adds to what is owed.")
    deposit = dollars("security deposit ($)", default=0, help_text="Its effect on the fund.")
    support = dollars(
        "credit support ($)", default=0, db_default=0, help_text="Its effect on what can be drawn."
    )
    note = models.TextField(blank=True)
    recorded_at = models.DateTimeField()

    class Meta:
        verbose_name = "ledger entry"
        verbose_name_plural = "ledger entries"

    def __str__(self) -> str:
        return f"Entry {self.pk}"


class Position(models.Model):
    """A participant's prudential position, as last assessed on a day (NER 3.3.9 to 3.3.15)."""

    PARTIES = ("participant_id",)

    participant_id = code("participant ID", 10)
    day = models.DateField()
    earlier_periods = dollars("unpaid for earlier periods ($)")
    current_period = dollars("this period so far ($)")
    security_deposit = dollars("security deposit ($)")
    outstandings = dollars("outstandings ($)")
    trading_limit = dollars("trading limit ($)")
    trading_margin = dollars("trading margin ($)")
    typical_accrual = dollars("typical accrual ($)")

    class Meta:
        verbose_name = "prudential position"
        constraints = [
            models.UniqueConstraint(name="one_position", fields=["participant_id", "day"])
        ]

    def __str__(self) -> str:
        return f"{self.participant_id} on {self.day}"


class Demand(models.Model):
    """A call notice (NER 3.3.11), or a default or suspension notice (NER 3.15.21)."""

    PARTIES = ("participant_id",)

    class Kind(models.TextChoices):
        CALL = "call", "Call notice"
        DEFAULT = "default", "Default notice"
        SUSPENSION = "suspension", "Suspension notice"

    class State(models.TextChoices):
        OPEN = "open"
        MET = "met"
        LAPSED = "lapsed", "Not met in time"
        CANCELLED = "cancelled"

    participant_id = code("participant ID", 10)
    kind = models.CharField(max_length=10, choices=Kind)
    state = models.CharField(max_length=9, choices=State, default=State.OPEN)
    amount = dollars("amount ($)")
    reason = models.TextField()
    issued_at = models.DateTimeField()
    due_at = models.DateTimeField(null=True)
    # The notice that was not met, if that is what led to this one.
    follows = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    # What a call notice states besides its amount (NER 3.3.11(a)(2)).
    invoiced_amount = dollars("invoiced amount ($)", null=True)
    maximum_credit_limit = dollars("maximum credit limit ($)", null=True)
    trading_limit = dollars("trading limit ($)", null=True)

    class Meta:
        verbose_name = "prudential notice"

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.pk}"

    @classmethod
    def defaults(cls) -> "models.QuerySet[Demand]":
        """The default notices that have not been remedied."""
        return cls.objects.filter(
            kind=cls.Kind.DEFAULT, state__in=(cls.State.OPEN, cls.State.LAPSED)
        )

    @classmethod
    def live(cls) -> "models.QuerySet[Demand]":
        """The calls and defaults that still need meeting."""
        return cls.defaults() | cls.objects.filter(kind=cls.Kind.CALL, state=cls.State.OPEN)


class InterimStatement(models.Model):
    """Given with a call notice, for days of a week that no statement covers (NER 3.3.11(a)(1))."""

    call = models.ForeignKey(Demand, models.PROTECT, related_name="interim_statements")
    week = models.DateField("billing period from")
    from_date = models.DateField()
    to_date = models.DateField()
    amount = dollars("amount ($)", help_text="An estimate, with GST. Negative if it is owed.")

    class Meta:
        ordering = ("id",)
