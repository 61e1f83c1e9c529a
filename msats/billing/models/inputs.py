"""What billing is told. Each is read as at a run's instant."""

import re
from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models import Q

from msats.billing.models.fields import dollars, period, within
from msats.mdm.series import SeriesField
from registry import codes
from registry.core.market_time import OPEN, PERIODS, week_of
from registry.models import Dated, Recorded
from registry.models.fields import choices, code, day, flag, text
from registry.models.guards import history_constraints, history_indexes

# The longest that a cost or a reallocation may run.
MAX_DAYS = 731
_SHAPE_NUMBER = re.compile(r"[0-9]{1,8}(\.[0-9]{1,6})?")


def _span_fault(row: dict[str, Any], what: str) -> str:
    if row["to_date"] == OPEN or (row["to_date"] - row["from_date"]).days >= MAX_DAYS:
        return f"{what} needs a to_date, and covers at most {MAX_DAYS} days"
    return ""


class TimetableRow(Dated):
    """When a step is due, for the billing periods that start on its days."""

    KEY = ("step",)
    STEPS = ("preliminary", "final", "payment", "revision0", "revision1", "revision2")

    step = code("step", 12, choices=choices(STEPS))
    weeks = models.SmallIntegerField(default=0, blank=True, validators=within(0, 104))
    business_days = models.SmallIntegerField(
        null=True,
        blank=True,
        validators=within(1, 60),
        help_text="After the billing period and those weeks. Leave it empty for no such run.",
    )

    class Meta:
        verbose_name = "timetable step"
        constraints = history_constraints("timetablerow", "step")
        indexes = history_indexes("timetablerow")

    @classmethod
    def fault(cls, row: dict[str, Any]) -> str:
        is_needed = row["step"] in ("final", "payment")
        return (
            f"the {row['step']} step needs business_days"
            if is_needed and not row["business_days"]
            else ""
        )


class Rate(Dated):
    KEY = ("rate",)

    class Name(models.TextChoices):
        GST = "GST", "GST"
        BANK_BILL = "BANK_BILL", "Bank bill rate, a year"

    rate = code("rate", 9, choices=Name)
    percent = models.DecimalField(max_digits=9, decimal_places=6, validators=within(0, 100))

    class Meta:
        constraints = history_constraints("rate", "rate")
        indexes = history_indexes("rate")


class Fee(Dated):
    """A participant fee (NER 2.11)."""

    KEY = ("fee",)

    class Basis(models.TextChoices):
        ACE = "ACE", "For each MWh consumed"
        ASOE = "ASOE", "For each MWh sent out"
        NMI = "NMI", "For each traded NMI, each day"

    fee = code("fee", 60)
    basis = code("basis", 4, choices=Basis)
    rate = models.DecimalField("rate ($)", max_digits=14, decimal_places=8, validators=within(0))

    class Meta:
        verbose_name = "participant fee"
        constraints = history_constraints("fee", "fee")
        indexes = history_indexes("fee")


class Cost(Dated):
    """An amount to recover from those who consumed or sent out in a region and periods."""

    # Two costs of a kind may overlap in time, so the key is all that tells one from another.
    KEY = ("identity",)
    DIVISIBLE = False

    class Kind(models.TextChoices):
        CONTINGENCY_RAISE = "contingency_raise"
        CONTINGENCY_LOWER = "contingency_lower"
        REGULATION = "regulation"
        NETWORK_SUPPORT = "network_support"
        SYSTEM_RESTART = "system_restart"
        DIRECTION = "direction", "Direction, for energy"
        OTHER_DIRECTION = "other_direction", "Direction, for another service"
        MARKET_SUSPENSION = "market_suspension"
        RESERVE = "reserve"
        ADMINISTERED_PRICE = "administered_price"

    identity = code("identity", 140)
    kind = code("kind", 20, choices=Kind)
    region = code(
        "region", 8, blank=True, choices=choices(codes.REGIONS), help_text="Empty for all."
    )
    amount = dollars(
        "amount ($)",
        14,
        null=True,
        blank=True,
        help_text="Before GST. If empty, it is what its reference pays, less what is retained.",
    )
    from_period = period("first period", 1, help_text="On its first day.")
    to_period = period("last period", PERIODS, help_text="On its last day.")
    benefit_factor = models.DecimalField(
        max_digits=9,
        decimal_places=8,
        null=True,
        blank=True,
        validators=within(0, 1),
        help_text="If several regions benefit, add it for each, with the whole amount.",
    )
    reference = text("reference", 60, help_text="Tells it apart, and names it to its payments.")
    billed_week = day("billed week", help_text="Any day of it. Empty for the weeks of its periods.")

    class Meta:
        constraints = history_constraints("cost", "identity")
        indexes = history_indexes("cost", "identity")

    def __str__(self) -> str:
        return f"{self.kind} {self.region} {self.from_date} {self.reference}".replace(
            "  ", " "
        ).strip()

    @classmethod
    def fault(cls, row: dict[str, Any]) -> str:
        if row["from_date"] == row["to_date"] and row["from_period"] > row["to_period"]:
            return "from_period is after to_period"
        if row["benefit_factor"] is not None and not row["region"]:
            return "a benefit factor needs a region"
        if row["amount"] is None and not row["reference"]:
            return "a cost needs an amount, or else the reference of its payments"
        if fault := _span_fault(row, "a cost"):
            return fault
        if row["billed_week"] and row["billed_week"] < week_of(row["to_date"]):
            return "billed_week is before the week of the cost's last period"
        return ""


class ContributionFactor(Dated):
    """A participant's part in the need for regulation, or the residual's (NER 3.15.6A(i))."""

    KEY = ("participant_id", "region")
    PARTIES = ("participant_id",)
    RESIDUAL = "RESIDUAL"
    OTHER_NAMES = (RESIDUAL,)

    participant_id = code("participant ID", 10, blank=True, help_text="Empty for the residual.")
    region = code(
        "region",
        8,
        blank=True,
        default="",
        choices=choices(codes.REGIONS),
        help_text="Empty for wherever it trades.",
    )
    factor = models.DecimalField(max_digits=9, decimal_places=8, validators=within(0, 1))

    class Meta:
        constraints = history_constraints("contributionfactor", "participant_id", "region")
        indexes = history_indexes("factor")

    def __str__(self) -> str:
        return super().__str__().strip()


class Unit(Dated):
    """An ancillary service unit, and who is paid for it."""

    KEY = ("duid",)
    PRIVATE_COLUMNS = ("nmi",)

    duid = code("DUID", 20)
    participant_id = code("participant ID", 10)
    region = code("region", 8, choices=choices(codes.REGIONS))
    nmi = code("NMI", 10, blank=True, db_default="", default="", help_text="Its connection point.")

    class Meta:
        verbose_name = "ancillary service unit"
        constraints = history_constraints("unit", "duid")
        indexes = history_indexes("unit", "duid")

    @classmethod
    def participants_named(cls) -> tuple[str, ...]:
        return ("participant_id",)


class DispatchDay(Recorded):
    """A day of a region's price for a service, or of a unit's enablement. NaN where unknown."""

    class Measure(models.TextChoices):
        PRICE = "price", "Price ($/MW/h)"
        ENABLEMENT = "enablement", "Enablement (MW)"
        # Its name is a region, a space and the requirement's own.
        REQUIREMENT = "requirement", "A requirement's marginal price ($/MW/h)"
        # It is 1 where a unit's enablement came from an intervention's run, and has no service.
        INTERVENTION = "intervention", "Dispatched in an intervention"

    SERVICES = tuple(
        f"{way}{time}"
        for way in ("RAISE", "LOWER")
        for time in ("1SEC", "6SEC", "60SEC", "5MIN", "REG")
    )

    measure = models.CharField(max_length=12, choices=Measure)
    name = code("region or DUID", 50)
    service = code("service", 10, choices=choices(SERVICES))
    day = models.DateField()
    series = SeriesField()

    class Meta:
        verbose_name = "ancillary service day"
        constraints = [
            models.UniqueConstraint(
                name="one_dispatch_day",
                fields=["day", "measure", "name", "service"],
                condition=Q(superseded_at=None),
            )
        ]
        indexes = [models.Index(name="dispatch_day", fields=["day"])]

    def __str__(self) -> str:
        return f"{self.name} {self.service} {self.day}"


class Reallocation(Dated):
    """A credit to one participant and a debit to another, in some periods of each day."""

    KEY = ("reference",)
    PARTIES = ("credit_party", "debit_party")
    REMOVABLE = False

    class Kind(models.TextChoices):
        DOLLARS = "DOLLARS", "Dollars"
        ENERGY = "ENERGY", "MWh, at the region's price"

    class Status(models.TextChoices):
        REQUESTED = "REQUESTED"
        REGISTERED = "REGISTERED"
        DEREGISTERED = "DEREGISTERED"

    class DayType(models.TextChoices):
        FLAT = "FLAT", "Every day"
        BUSINESS = "BUSINESS", "Business days"
        NON_BUSINESS = "NON_BUSINESS", "Weekends and public holidays"

    reference = code("reference", 40)
    credit_party = code("credit party", 10)
    debit_party = code("debit party", 10)
    kind = code("kind", 7, choices=Kind)
    quantity = models.DecimalField(
        max_digits=14, decimal_places=6, validators=within(0), help_text="In each period."
    )
    region = code("region", 8, blank=True, choices=choices(codes.REGIONS), help_text="For energy.")
    from_period = period("first period", 1, help_text="On each day.")
    to_period = period("last period", PERIODS, help_text="On each day.")
    status = code("status", 12, choices=Status, default=Status.REGISTERED.value, blank=True)
    requested_by = code(
        "asked by",
        10,
        blank=True,
        help_text="Who asked to register or end it, and awaits the other.",
    )
    day_type = code("days", 12, choices=DayType, default=DayType.FLAT.value, blank=True)
    shape = text(
        "shape",
        6000,
        help_text="48 or 288 numbers with spaces between: how many times the quantity each "
        "half-hour or period has. Leave it empty for the quantity in every period.",
    )
    credit_reference = text("credit party's reference", 400)
    debit_reference = text("debit party's reference", 400)

    class Meta:
        constraints = history_constraints("reallocation", "reference")
        indexes = history_indexes("reallocation", "reference")

    @classmethod
    def fault(cls, row: dict[str, Any]) -> str:
        if row["credit_party"] == row["debit_party"]:
            return "a reallocation needs two different parties"
        if row["kind"] == cls.Kind.ENERGY and not row["region"]:
            return "a reallocation of energy needs a region"
        if not 1 <= row["from_period"] <= row["to_period"] <= PERIODS:
            return f"the periods must be from 1 to {PERIODS}, in order"
        if row["quantity"] <= 0:
            return "the quantity must be above zero"
        numbers = row["shape"].split()
        if len(numbers) not in (0, 48, PERIODS) or not all(map(_SHAPE_NUMBER.fullmatch, numbers)):
            return f"a shape has 48 or {PERIODS} numbers from 0 up, with at most 6 decimals"
        if numbers and float(row["quantity"]) * max(map(float, numbers)) >= 10**8:
            return "the quantity times the shape must be below 100,000,000"
        return _span_fault(row, "a reallocation")


class CreditSetting(Dated):
    """Brings a participant under daily prudential supervision (NER 3.3)."""

    KEY = ("participant_id",)
    PARTIES = KEY

    participant_id = code("participant ID", 10)
    credit_support = dollars("credit support ($)", 14, validators=within(0))
    prudential_margin = dollars("prudential margin ($)", 14, validators=within(0))
    typical_daily_amount = dollars(
        "typical daily amount ($)",
        14,
        default=Decimal(0),
        blank=True,
        help_text="Its usual settlement amount for a day, with GST. Negative if it usually owes.",
    )
    instrument = text("instrument", 60, help_text="Names the guarantee.")
    maximum_credit_limit = dollars(
        "maximum credit limit ($)",
        14,
        null=True,
        blank=True,
        validators=within(0),
        help_text="For call notices. If it is empty, they state the credit support.",
    )
    pays_automatically = flag(
        "pays automatically", help_text="Otherwise each payment must be recorded."
    )

    class Meta:
        constraints = history_constraints("creditsetting", "participant_id")
        indexes = history_indexes("creditsetting")
