"""The one mechanism for history: the days a row applies to, and the time we believed it."""

from datetime import date, datetime, timedelta
from functools import cache
from typing import Any, ClassVar, Self, TypeVar

from django.db import models
from django.db.models import Q

from registry.core.market_time import OPEN

_Row = TypeVar("_Row", bound=models.Model)


class Clock(models.Model):
    """The market clock's single row. `registry.core.clock` is its only user."""

    id = models.SmallIntegerField(primary_key=True, default=1)
    ahead_by = models.DurationField(db_default=timedelta(0))
    # Every new record time is later than this.
    last_stamp_at = models.DateTimeField(null=True)
    last_night_date = models.DateField(null=True)

    class Meta:
        constraints = [models.CheckConstraint(name="clock_is_single", condition=Q(id=1))]


class Change(models.Model):
    """An audit entry. The rows that it added and superseded carry its `recorded_at`."""

    recorded_at = models.DateTimeField(unique=True)
    # When it had written its last row. It is empty if the write had the market to itself.
    ended_at = models.DateTimeField(null=True, db_index=True)
    actor = models.TextField()
    channel = models.TextField()
    summary = models.TextField()
    # Why, in the actor's words, if it was asked.
    reason = models.TextField(blank=True, default="", db_default="")
    # The preview that it confirmed, so that a second click does not repeat it.
    preview_id = models.UUIDField(null=True, blank=True)

    class Meta:
        indexes = [
            models.Index(
                name="change_preview", fields=["preview_id"], condition=Q(preview_id__isnull=False)
            )
        ]
        verbose_name = "audit entry"
        verbose_name_plural = "audit entries"

    def __str__(self) -> str:
        return f"Change {self.pk}"


class History(models.QuerySet[_Row]):
    def as_at(self, instant: datetime | None) -> Self:
        """The rows believed at `instant`, or now if it is None."""
        if instant is None:
            return self.filter(superseded_at=None)
        return self.filter(
            Q(superseded_at=None) | Q(superseded_at__gt=instant), recorded_at__lte=instant
        )

    def during(self, first: date, last: date) -> Self:
        return self.filter(from_date__lte=last, to_date__gte=first)

    def on(self, day: date) -> Self:
        return self.during(day, day)


class Recorded(models.Model):
    """A row with record time. Setting `superseded_at`, once, is the only change it ever has."""

    recorded_at = models.DateTimeField()
    superseded_at = models.DateTimeField(null=True, blank=True)

    objects = History.as_manager()

    class Meta:
        abstract = True


class Dated(Recorded):
    """A bitemporal row: the truth for its KEY from one day to another, both included."""

    KEY: ClassVar[tuple[str, ...]]
    # Whether days may be taken away. What other rows hang from is given a status instead.
    REMOVABLE: ClassVar[bool] = True
    # Columns that are stored, and never shown or exported.
    SECRET: ClassVar[tuple[str, ...]] = ()
    # If any: columns that name a participant, and only those so named may see the row.
    PARTIES: ClassVar[tuple[str, ...]] = ()
    # What those columns may hold in place of a participant's ID.
    OTHER_NAMES: ClassVar[tuple[str, ...]] = ()
    # Whether no participant may see its rows.
    IS_FOR_OPERATOR_ONLY: ClassVar[bool] = False
    # Whether a row is as true of each of its days as of them all.
    DIVISIBLE: ClassVar[bool] = True

    from_date = models.DateField()
    to_date = models.DateField(default=OPEN)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return " ".join(getattr(self, name) for name in self.KEY)

    def covers(self, day: date) -> bool:
        return self.from_date <= day <= self.to_date

    @classmethod
    @cache
    def defaults(cls) -> dict[str, Any]:
        """The columns that a row states about its key, each with its value when unstated."""
        frame = {"id", *cls.KEY, *(field.name for field in Dated._meta.fields)}
        return {f.name: f.get_default() for f in cls._meta.fields if f.name not in frame}

    @classmethod
    def participants_named(cls) -> tuple[str, ...]:
        """The columns that must hold a participant's ID. For an application's table."""
        return cls.PARTIES

    @classmethod
    def fault(cls, row: dict[str, Any]) -> str:
        """Why a row, given with its key and dates, makes no sense. For an application's table."""
        return ""

    @classmethod
    def shown(cls) -> list[str]:
        """Those of its stated columns that may be read back."""
        return [name for name in cls.defaults() if name not in cls.SECRET]
