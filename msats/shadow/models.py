"""What AEMO's files said, kept as they said it, so that the order of loading does not matter."""

from django.db import models
from django.db.models import Q

from msats.mdm.series import SeriesField
from registry.models.fields import code


class MsatsRow(models.Model):
    """A row of standing data as MSATS replicated it. The registry's are worked out from these."""

    # The registry's table, by its model's name.
    kind = code("table", 10)
    # The NMI or DLF code, and the rest of the row's key.
    owner = code("NMI or code", 10)
    key = code("key", 24, blank=True)
    from_date = models.DateField()
    to_date = models.DateField()
    created_at = models.DateTimeField()
    # Its MaintenanceDate if that has been set, or else its CreationDate.
    changed_at = models.DateTimeField()
    is_active = models.BooleanField()
    # Whether it is a master row that names a point above it, or an embedded network.
    is_linked = models.BooleanField()
    # Its columns as JSON, by the registry's names. As text, since it is compared and not queried.
    content = models.TextField(db_collation="C")

    class Meta:
        default_permissions = ()
        indexes = [
            models.Index(name="msatsrow_owner", fields=["owner"]),
            models.Index(name="msatsrow_linked", fields=["owner"], condition=Q(is_linked=True)),
        ]


class PublishedNode(models.Model):
    """What one of AEMO's tables says of a node, from a day on."""

    class Table(models.TextChoices):
        """Where two speak of one day, the later of these wins."""

        YEARS = "years", "A table by financial year"
        LOSS_FACTORS = "tlf", "TRANSMISSIONLOSSFACTOR"
        AREAS = "area", "SETLOCALAREATNI"

    tni = code("TNI", 4)
    table = models.CharField(max_length=5, choices=Table)
    from_date = models.DateField()
    version = models.BigIntegerField()
    # Some of the node's columns.
    content = models.JSONField()

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                name="one_published_node", fields=["tni", "table", "from_date", "version"]
            )
        ]


class BilledDay(models.Model):
    """SET_ENERGY_TRANSACTIONS for one node, day and type of meter. A period with no row is NaN."""

    # What our own export calls energy in a stand-alone power system, which has its own price.
    STAND_ALONE = "SAPS"

    day = models.DateField()
    version = models.BigIntegerField()
    tni = code("connection point", 20)
    meter_type = code("meter type", 40)
    case = models.BigIntegerField(null=True)
    changed_at = models.DateTimeField("LASTCHANGED")
    rrp = SeriesField("RRP")
    tlf = SeriesField("TLF")
    ce = SeriesField("CE")
    ufea = SeriesField("UFEA")
    asoe = SeriesField("ASOE")
    amount = SeriesField("amount")

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                name="one_billed_day", fields=["day", "version", "tni", "meter_type"]
            )
        ]


class BilledWeek(models.Model):
    """A row of BILLING_ENERGY_TRANSACTIONS."""

    week = models.DateField("its Sunday")
    bill_run = models.BigIntegerField()
    tni = code("connection point", 20)
    region = code("region", 20)
    changed_at = models.DateTimeField("LASTCHANGED")
    ce = models.FloatField()
    ufea = models.FloatField()
    asoe = models.FloatField()
    amount = models.FloatField()

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                name="one_billed_week", fields=["week", "bill_run", "tni", "region"]
            )
        ]


class Reported(models.Model):
    """A row of an RM report."""

    day = models.DateField()
    # Zero if the file does not say.
    case = models.BigIntegerField()
    created_at = models.DateTimeField()

    class Meta:
        abstract = True
        default_permissions = ()


class ReportedAggregate(Reported):
    """A row of RM16: loss-adjusted energy before UFE."""

    tni = code("TNI", 20)
    data_type = code("data type", 20)
    lr = code("LR", 20, blank=True)
    mdp = code("MDP", 20, blank=True)
    # For each of the day's intervals, however many the report has. Load is positive.
    mwh = SeriesField("energy")

    class Meta(Reported.Meta):
        constraints = [
            models.UniqueConstraint(
                name="one_reported_aggregate",
                fields=["day", "case", "tni", "data_type", "lr", "mdp"],
            )
        ]


class ReportedStream(Reported):
    """A row of RM17 or RM21: a datastream's energy at the meter. Load is positive."""

    nmi = code("NMI", 10)
    suffix = code("suffix", 2)
    # 0 in RM21, which has only the day's total.
    intervals = models.SmallIntegerField()
    # Only a message that holds RM21 says.
    tni = code("TNI", 20, blank=True)
    kwh = models.FloatField()
    # As `msats.mdm.values.packing` packs them.
    exponent = models.SmallIntegerField()
    packed = models.BinaryField()

    class Meta(Reported.Meta):
        constraints = [
            models.UniqueConstraint(
                name="one_reported_stream", fields=["day", "case", "nmi", "suffix", "intervals"]
            )
        ]
