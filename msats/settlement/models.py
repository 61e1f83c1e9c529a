from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from registry.jobs import Job
from registry.models.fields import code


def _series(name: str, **options: Any) -> Any:
    """A value for each of a day's 288 periods."""
    return ArrayField(models.FloatField(), verbose_name=name, **options)


class Run(Job):
    """Some days, settled as the market was known at one instant. Its ID is its case number.

    Its results commit together with its being done, and never change.
    """

    from_date = models.DateField()
    to_date = models.DateField()
    as_at = models.DateTimeField()
    type = models.CharField(max_length=12)
    method = models.CharField(max_length=12)
    software_version = models.CharField(max_length=40)
    started_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True, blank=True)
    # The days that it builds profiles for, which may lie outside it.
    profile_days = ArrayField(models.DateField(), default=list, blank=True)
    # More days, for which it needs only the controlled load profile.
    shape_days = ArrayField(models.DateField(), default=list, blank=True)
    # What stopped it. A run that is done and has no problems is complete.
    problems = ArrayField(models.TextField(), default=list, blank=True)
    warnings = ArrayField(models.TextField(), default=list, blank=True)

    def __str__(self) -> str:
        return f"Run {self.pk}: {self.from_date} to {self.to_date}"

    @property
    def is_complete(self) -> bool:
        return self.state == Job.State.DONE and not self.problems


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

    @property
    def within(self) -> Q:
        return Q(nmi__gte=self.from_nmi) & (Q(nmi__lt=self.before_nmi) if self.before_nmi else Q())


class ShardDay(models.Model):
    """What a shard found on a day. It is kept only until the run is reduced."""

    shard = models.ForeignKey(Shard, models.CASCADE)
    day = models.DateField()
    keys = models.JSONField()
    # A row of 288 little-endian 64-bit integers for each key.
    sums = models.BinaryField()
    problems = models.JSONField(default=list)
    warnings = models.JSONField(default=list)


class AreaProfile(models.Model):
    """A local area's profiles on one day, in MWh with load positive. Null where it has none."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="profiles")
    day = models.DateField()
    local_area = code("local area", 40)
    five_minute = _series("five-minute profile", null=True)
    controlled = _series("controlled load profile", null=True)
    net_system = _series("net system load profile", null=True)


class Substitution(models.Model):
    """What a run used for a stream's day that had no readings."""

    class Method(models.TextChoices):
        LIKE_DAY = "like day"
        AVERAGE = "average daily load"
        ZERO = "zero"

    run = models.ForeignKey(Run, models.PROTECT, related_name="substitutions")
    day = models.DateField()
    nmi = code("NMI", 10)
    suffix = code("suffix", 2)
    method = models.CharField(max_length=18, choices=Method)
    like_day = models.DateField(null=True)
    kwh = models.FloatField("the day's kWh")
    mdp = code("MDP", 10, blank=True)
    frmp = code("FRMP", 10, blank=True)


class NodeDay(models.Model):
    """A participant's energy and trading amounts at one node on one day."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="node_days", db_index=False)
    day = models.DateField()
    participant_id = code("participant ID", 10)
    tni = code("TNI", 4)
    region = code("region", 8)
    rrp = _series("RRP")
    tlf = _series("TLF")
    ce = _series("CE")
    ufea = _series("UFEA")
    asoe = _series("ASOE")
    amount = _series("amount")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_node_day", fields=["run", "day", "participant_id", "tni"]
            )
        ]


class AreaDay(models.Model):
    """A local area's balance on one day."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="area_days", db_index=False)
    day = models.DateField()
    local_area = code("local area", 40)
    tme = _series("TME")
    ddme = _series("DDME")
    adme = _series("ADME")
    ufe = _series("UFE")
    admela = _series("ADMELA")
    unallocated = _series("unallocated UFE")

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_area_day", fields=["run", "day", "local_area"])
        ]


class Total(models.Model):
    """A participant's sum over a run."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="totals", db_index=False)
    participant_id = code("participant ID", 10)
    ace_mwh = models.FloatField("ACE (MWh)")
    asoe_mwh = models.FloatField("ASOE (MWh)")
    energy_amount = models.DecimalField(max_digits=24, decimal_places=2)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_total", fields=["run", "participant_id"])]

    def __str__(self) -> str:
        return self.participant_id
