from typing import Any

import numpy as np
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Count, Q

from msats.mdm.series import SeriesField
from msats.settlement.calculation.profile_names import FIVE_MINUTE, NET_SYSTEM, UNNAMED
from msats.settlement.calculation.sums import Series
from registry import codes
from registry.core.jobs import Job
from registry.core.market_time import PERIODS
from registry.models import Dated, Recorded
from registry.models.fields import choices, code, flag, number
from registry.models.guards import history_constraints, history_indexes


class Method(models.TextChoices):
    GROSS = "gross"
    NET = "net"
    DIFFERENCING = "differencing"


class AreaSetting(Dated):
    KEY = ("local_area",)

    local_area = code("local area", 40)
    differencing = flag("settled by differencing")
    ufe_benchmark = number("UFE benchmark (%)", 6, 3)

    class Meta:
        verbose_name = "local area setting"
        constraints = history_constraints("areasetting", "local_area")
        indexes = history_indexes("areasetting")


class SapsPrice(Dated):
    """A published SAPS settlement price (NER 3.21.2(c))."""

    KEY = ("region",)

    region = code("region", 8, choices=choices(codes.REGIONS))
    price = models.DecimalField("price ($/MWh)", max_digits=15, decimal_places=8)

    class Meta:
        verbose_name = "SAPS price"
        constraints = history_constraints("sapsprice", "region")
        indexes = history_indexes("sapsprice")


class PublishedSeries(Recorded):
    """A local area's UFE factors or profile for a day, as AEMO published them. For a shadow."""

    class Source(models.TextChoices):
        MMS = "MMS", "MMS table"
        RM = "RM", "RM report"

    # UFEF, or a profile's name.
    name = code("name", 40)
    local_area = code("local area", 40)
    day = models.DateField()
    source = models.CharField(max_length=3, choices=Source)
    version = models.BigIntegerField("case or run number")
    published_at = models.DateTimeField()
    series = SeriesField("values")

    class Meta:
        verbose_name_plural = "published series"
        indexes = [models.Index(name="published_day", fields=["day", "name"])]


class Run(Job):
    """Some days, settled as the market was known at one instant. Its ID is its case number.

    Its results commit together with its being done, and never change.
    """

    class Type(models.TextChoices):
        TRIAL = "trial"
        PRELIMINARY = "preliminary"
        FINAL = "final"
        REVISION0 = "revision0"
        REVISION1 = "revision1"
        REVISION2 = "revision2"
        SPECIAL = "special"
        # For prudentials. Only the scheduler makes one.
        ESTIMATE = "estimate"

    ROUTINE_REVISIONS = (Type.REVISION0, Type.REVISION1, Type.REVISION2)
    REVISIONS = (*ROUTINE_REVISIONS, Type.SPECIAL)
    BILLED = (Type.PRELIMINARY, Type.FINAL, *REVISIONS)
    COMPLETE = Q(state=Job.State.DONE, problems=[])
    # Each night makes a few, which would bury the other runs. So lists leave them out at first.
    COMPLETE_ESTIMATE = COMPLETE & Q(type=Type.ESTIMATE)
    # No login or participant can have a name with a space.
    SCHEDULER = "the scheduler"

    class Edition(models.IntegerChoices):
        """Of the calculation. A run is always explained by the edition that made it.

        `docs/reference/settlement/editions.md` says what each changed. Search for its name to find
        where they differ.
        """

        FIRST = 1, "the first"
        SUBSTITUTES_OTHER_UNITS = 2, "substitutes for readings that are not energy"
        EACH_KWH_ONCE = 3, "bills each kWh once, and profiles by name"

    from_date = models.DateField()
    to_date = models.DateField()
    as_at = models.DateTimeField()
    type = models.CharField(max_length=12, choices=Type)
    method = models.CharField("forced method", max_length=12, choices=Method, blank=True)
    software_version = models.CharField(max_length=40)
    edition = models.SmallIntegerField(default=max(Edition.values), db_default=Edition.FIRST.value)
    started_by = models.TextField()
    started_at = models.DateTimeField()
    cancelled_by = models.TextField(blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)
    # The days that it builds profiles for, which may lie outside it.
    profile_days = ArrayField(models.DateField(), default=list, blank=True)
    # More days, for which it needs only the controlled load profile.
    shape_days = ArrayField(models.DateField(), default=list, blank=True)
    # What stopped it. A run that is done and has no problems is complete.
    problems = ArrayField(models.TextField(), default=list, blank=True)
    warnings = ArrayField(models.TextField(), default=list, blank=True)
    # In a shadow: whose it is, and whether it went on without some input.
    shadow_of = code("shadow of", 10, blank=True, default="", db_default="")
    lacks_inputs = models.BooleanField(default=False, db_default=False)
    # Whether its statements rest on estimates (NER 3.15.12(b)). Its missing inputs say which.
    is_estimated = models.BooleanField("estimated", default=False, db_default=False)

    def __str__(self) -> str:
        return f"Run {self.pk}: {self.from_date} to {self.to_date}"

    @property
    def is_complete(self) -> bool:
        return self.state == Job.State.DONE and not self.problems

    @property
    def edition_title(self) -> str:
        return f"{self.edition} ({Run.Edition(self.edition).label})"

    @property
    def may_estimate(self) -> bool:
        """A trial makes no statements, so it stops and says what it lacks."""
        return self.type != Run.Type.TRIAL

    @property
    def outcome(self) -> str:
        if self.is_complete:
            return "incomplete" if self.lacks_inputs else "complete"
        if self.cancelled_by:
            return "cancelled"
        return "running" if self.state == Job.State.PENDING else "failed"

    def has_been_cancelled(self) -> bool:
        return Run.objects.filter(pk=self.pk).exclude(cancelled_by="").exists()

    def progress(self) -> tuple[int, int]:
        """How many of its shards are finished, and how many it has."""
        finished = Count("pk", filter=~Q(state=Job.State.PENDING))
        counts = self.shards.aggregate(done=finished, total=Count("pk"))
        return counts["done"], counts["total"]


class Shard(Job):
    """A range of NMIs for a worker to sum. An empty `before_nmi` is open."""

    class Stage(models.IntegerChoices):
        """Each waits for those before it."""

        PROFILE = 1
        JOIN = 2
        SUM = 3

    run = models.ForeignKey(Run, models.CASCADE, related_name="shards")
    stage = models.SmallIntegerField(choices=Stage, default=Stage.SUM)
    from_nmi = code("from NMI", 10, blank=True)
    before_nmi = code("before NMI", 10, blank=True)


class ShardDay(models.Model):
    """What a shard found on a day. It is kept only until the run is reduced."""

    shard = models.ForeignKey(Shard, models.CASCADE)
    day = models.DateField()
    # If it is for a frozen profile, and so was read as at an earlier instant than the run's.
    is_frozen = models.BooleanField(default=False, db_default=False)
    keys = models.JSONField()
    # A row of 288 little-endian 64-bit integers for each key.
    sums = models.BinaryField()
    # Each trader, with its number of points.
    traders = models.JSONField(default=list)
    problems = models.JSONField(default=list)
    warnings = models.JSONField(default=list)
    # In a shadow, in place of problems. Each is a `missing_inputs.Lack`.
    lacks = models.JSONField(default=list)
    # Each is an `estimates.Estimate`.
    estimates = models.JSONField(default=list, db_default=[])

    @classmethod
    def store(cls, *, sums: Series, **columns: Any) -> None:
        cls.objects.create(sums=sums.astype("<i8").tobytes(), **columns)

    @property
    def matrix(self) -> Series:
        return np.frombuffer(self.sums, "<i8").reshape(-1, PERIODS)


class AreaProfile(models.Model):
    """A local area's profiles on one day, in MWh with load positive. Null where it has none."""

    # Its columns, by the names of their profiles.
    COLUMNS = {FIVE_MINUTE: "five_minute", UNNAMED: "controlled", NET_SYSTEM: "net_system"}

    run = models.ForeignKey(Run, models.PROTECT, related_name="profiles")
    day = models.DateField()
    local_area = code("local area", 40)
    five_minute = SeriesField("five-minute profile", null=True)
    # The one that has no name. Each of the others is a NamedProfile.
    controlled = SeriesField("controlled load profile", null=True)
    net_system = SeriesField("net system load profile", null=True)
    # Whether `net_system` is fixed for good.
    is_frozen = models.BooleanField(default=False, db_default=False)


class NamedProfile(models.Model):
    """One of a local area's named controlled load profiles on one day, in MWh."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="named_profiles")
    day = models.DateField()
    local_area = code("local area", 40)
    name = code("name", 40)
    series = SeriesField("controlled load profile")


class Substitution(models.Model):
    """What a run used for a stream's day that had no readings, or none that it could use."""

    class Method(models.TextChoices):
        LIKE_DAY = "like day"
        AVERAGE = "average daily load"
        ZERO = "zero"
        # Only a run that may estimate uses these.
        AREA_BALANCE = "area balance"
        KNOWN_DEVICES = "known devices"

    run = models.ForeignKey(Run, models.PROTECT, related_name="substitutions")
    day = models.DateField()
    nmi = code("NMI", 10)
    suffix = code("suffix", 2)
    method = models.CharField(max_length=18, choices=Method)
    like_day = models.DateField(null=True)
    kwh = models.FloatField("the day's kWh")
    mdp = code("MDP", 10, blank=True)
    frmp = code("FRMP", 10, blank=True)
    # If it had readings that are not energy: their unit.
    unusable_unit = code("unusable unit", 5, blank=True, default="", db_default="")


class FlaggedReading(models.Model):
    """A stream's day that a run settled as it was sent, although it is implausible."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="flagged_readings")
    day = models.DateField()
    nmi = code("NMI", 10)
    # Empty where a premises as a whole reads too little for a point behind it.
    suffix = code("suffix", 2, blank=True)
    # What it is implausible for: its meter, its history or its premises.
    against = models.CharField(max_length=8)
    detail = models.TextField()
    mdp = code("MDP", 10, blank=True)
    frmp = code("FRMP", 10, blank=True)


class MissingInput(models.Model):
    """Something that a shadow's run went on without, or that another estimated, on one day."""

    class Input(models.TextChoices):
        STANDING_DATA = "standing_data"
        READINGS = "readings"
        DLF = "dlf"
        TLF = "tlf"
        LOCAL_AREA = "local_area"
        UFE_FACTOR = "ufe_factor"
        PROFILE = "profile"
        PRICE = "price"

    run = models.ForeignKey(Run, models.PROTECT, related_name="missing_inputs")
    day = models.DateField()
    input = models.CharField(max_length=16, choices=Input)
    tni = code("TNI", 4, blank=True)
    detail = models.TextField()
    # The energy that rests on it, and what that is worth. Each is null if it cannot be known.
    mwh = models.FloatField(null=True)
    amount = models.FloatField(null=True)


class NodeDay(models.Model):
    """A participant's energy and trading amounts at one node on one day."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="node_days", db_index=False)
    day = models.DateField()
    participant_id = code("participant ID", 10)
    tni = code("TNI", 4)
    saps = models.BooleanField("in a stand-alone power system")
    region = code("region", 8)
    points = models.PositiveIntegerField("traded points")
    rrp = SeriesField("RRP")
    tlf = SeriesField("TLF")
    ce = SeriesField("CE")
    ufea = SeriesField("UFEA")
    asoe = SeriesField("ASOE")
    amount = SeriesField("amount")
    # A local retailer's, under differencing. See `amounts.Trade`.
    balance = SeriesField("balance", null=True)
    bulk_nmi = code("BULK point", 10, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_node_day", fields=["run", "day", "participant_id", "tni", "saps"]
            )
        ]


class Aggregate(models.Model):
    """Net loss-adjusted energy before UFE, in MWh, as report RM16 groups it."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="aggregates")
    day = models.DateField()
    tni = code("TNI", 4)
    data_type = code("data type", 1)
    frmp = code("FRMP", 10)
    lr = code("LR", 10, blank=True)
    mdp = code("MDP", 10, blank=True)
    energy = SeriesField("energy")


class AreaDay(models.Model):
    """A local area's balance on one day."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="area_days", db_index=False)
    day = models.DateField()
    local_area = code("local area", 40)
    method = models.CharField(max_length=12, choices=Method)
    tme = SeriesField("TME")
    ddme = SeriesField("DDME")
    adme = SeriesField("ADME")
    ufe = SeriesField("UFE")
    admela = SeriesField("ADMELA")
    unallocated = SeriesField("unallocated UFE")
    # Only a shadow has this. The terms above are then its owner's part of the area's.
    published_factor = SeriesField("published UFE factor", null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_area_day", fields=["run", "day", "local_area"])
        ]

    @property
    def factor(self) -> Any:
        """UFE / ADMELA, or 0 where UFE is not allocated."""
        if self.published_factor is not None:
            return self.published_factor
        allocated, where = self.ufe - self.unallocated, self.admela != 0
        return np.divide(allocated, self.admela, out=np.zeros(PERIODS), where=where) + 0


class Total(models.Model):
    """A participant's sum over a run."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="totals", db_index=False)
    participant_id = code("participant ID", 10)
    ace_mwh = models.FloatField("ACE (MWh)")
    asoe_mwh = models.FloatField("ASOE (MWh)")
    energy_amount = models.DecimalField(max_digits=24, decimal_places=2)
    # These two are parts of that.
    ufe_amount = models.DecimalField(max_digits=24, decimal_places=2)
    saps_amount = models.DecimalField(max_digits=24, decimal_places=2)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_total", fields=["run", "participant_id"])]

    def __str__(self) -> str:
        return self.participant_id


class Breakdown(models.Model):
    """A participant's amounts by NMI, where they were asked for and are too many to wait for.

    It holds nothing that cannot be worked out again, so only the latest few are kept.
    """

    run = models.ForeignKey(Run, models.CASCADE, related_name="+", db_index=False)
    participant_id = code("participant ID", 10)
    # Null and empty for all of them.
    day = models.DateField(null=True)
    tni = code("TNI", 4, blank=True)
    is_complete = models.BooleanField(default=False)
    # Of the NMIs that are stored so far.
    nmi_count = models.PositiveIntegerField(default=0)
    amount = models.DecimalField(max_digits=24, decimal_places=2, default=0)
    ufe_amount = models.DecimalField(max_digits=24, decimal_places=2, default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_breakdown",
                fields=["run", "participant_id", "day", "tni"],
                nulls_distinct=False,
            )
        ]


class BreakdownPart(Job):
    """The next few thousand NMIs of a breakdown, for a worker to store."""

    breakdown = models.ForeignKey(Breakdown, models.CASCADE, related_name="parts")
    after_nmi = code("after NMI", 10, blank=True)


class NmiAmount(models.Model):
    """One NMI's part of a participant's energy amount."""

    breakdown = models.ForeignKey(Breakdown, models.CASCADE, related_name="amounts", db_index=False)
    nmi = code("NMI", 10)
    # The last day on which the participant paid for it.
    last_day = models.DateField()
    ace_mwh = models.FloatField("ACE (MWh)")
    asoe_mwh = models.FloatField("ASOE (MWh)")
    amount = models.DecimalField(max_digits=24, decimal_places=2)
    # A part of that.
    ufe_amount = models.DecimalField(max_digits=24, decimal_places=2)

    class Meta:
        indexes = [models.Index(name="nmi_amount_by_cost", fields=["breakdown", "amount", "nmi"])]
