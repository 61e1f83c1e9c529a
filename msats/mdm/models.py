from django.db import models
from django.db.models import Q

from b2b.models import InboundTransaction
from registry.core.market_time import MARKET_TIME
from registry.models import Recorded
from registry.models.fields import code

# In thousandths of a Wh. A day with no more than this, 100 kWh, is never implausible. Most are
# such, so an index of the others lets the checks pass them by.
SMALL_DAY = 100 * 10**6


class Delivery(models.Model):
    """The file or transaction that brought some readings."""

    name = models.TextField()
    transaction = models.ForeignKey(InboundTransaction, models.PROTECT, null=True, blank=True)
    recorded_at = models.DateTimeField()
    versions = models.PositiveIntegerField("versions stored", default=0)
    # See `readings.deliveries.Summary`. Earlier releases kept none.
    summary = models.JSONField(null=True, blank=True)

    class Meta:
        verbose_name_plural = "deliveries"

    def __str__(self) -> str:
        return self.name


class IntervalDay(Recorded):
    """One version of one stream's readings for one day. The table is partitioned by month.

    The version in force has no `superseded_at`. One that was outranked on arrival is superseded
    at the instant it is recorded, so it is kept but was never believed.
    """

    pk = models.CompositePrimaryKey("day", "nmi", "suffix", "version")
    day = models.DateField()
    nmi = code("NMI", 10)
    suffix = code("suffix", 2)
    version = models.IntegerField()
    updated_at = models.DateTimeField()
    # Checking a foreign key would cost a query for each row, and deliveries are never deleted.
    delivery = models.ForeignKey(
        Delivery, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+"
    )
    line = models.IntegerField()
    register = models.TextField(blank=True)
    serial = models.TextField(blank=True)
    # In a shadow: the datastream that its 200 record names, if that is not its own suffix.
    datastream = code("datastream", 2, blank=True, default="", db_default="")
    unit = models.CharField(max_length=4)
    intervals = models.SmallIntegerField()
    quality = models.CharField(max_length=3)
    reason = models.TextField(blank=True)
    reason_text = models.TextField(blank=True)
    spans = models.JSONField(null=True)
    # The sum of the values' sizes, so that a year's energy can be found without unpacking.
    throughput = models.BigIntegerField()
    exponent = models.SmallIntegerField()
    packed = models.BinaryField()

    class Meta:
        indexes = [
            models.Index(
                name="mdm_channels", fields=["day", "nmi"], condition=Q(datastream__gt="")
            ),
            models.Index(
                name="mdm_large_days", fields=["day", "nmi"], condition=Q(throughput__gt=SMALL_DAY)
            ),
            models.Index(
                name="mdm_days_with_spans", fields=["day", "nmi"], condition=Q(spans__isnull=False)
            ),
        ]


class Consumption(models.Model):
    """One version of an accumulation reading. Which is in force is decided for each day."""

    nmi = code("NMI", 10)
    suffix = code("suffix", 2)
    from_date = models.DateField()
    # The day before the current read, so before `from_date` if both reads were on one day.
    to_date = models.DateField()
    updated_at = models.DateTimeField()
    recorded_at = models.DateTimeField()
    delivery = models.ForeignKey(Delivery, models.PROTECT, related_name="+", db_index=False)
    line = models.IntegerField()
    register = models.TextField(blank=True)
    serial = models.TextField(blank=True)
    unit = models.CharField(max_length=4)
    direction = models.CharField(max_length=1)
    # In thousandths of the unit, with the sign that it was written with.
    quantity = models.BigIntegerField()
    quality = models.CharField(max_length=3)
    reason = models.TextField(blank=True)
    reason_text = models.TextField(blank=True)
    previous_read = models.TextField(blank=True)
    current_read = models.TextField(blank=True)

    class Meta:
        indexes = [
            models.Index(name="consumption_stream", fields=["nmi", "to_date"]),
            models.Index(name="consumption_end", fields=["to_date"]),
        ]

    @property
    def consumed(self) -> int:
        """MDPs write energy sent out with either sign."""
        return -abs(self.quantity) if self.direction == "I" else self.quantity


class Price(Recorded):
    """A regional reference price, in dollars per MWh, from one kind of AEMO file."""

    class Source(models.TextChoices):
        DISPATCH = "DISPATCHPRICE", "DISPATCHPRICE"
        TRADING = "TRADINGPRICE", "TRADINGPRICE"
        PRICE_AND_DEMAND = "PRICE_AND_DEMAND", "PRICE_AND_DEMAND"

    region = code("region", 8)
    ends_at = models.DateTimeField("interval ends at")
    source = models.CharField(max_length=16, choices=Source)
    rrp = models.DecimalField("RRP", max_digits=15, decimal_places=8)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_price_believed",
                fields=["ends_at", "region", "source"],
                condition=Q(superseded_at=None),
            )
        ]
        indexes = [models.Index(name="price_time", fields=["ends_at"])]

    def __str__(self) -> str:
        return f"{self.region} {self.ends_at.astimezone(MARKET_TIME):%Y-%m-%d %H:%M}"
