"""What a viewer may see of an NMI and its family, on one day and as known at one instant."""

from datetime import date, datetime
from typing import Any

from django.db.models import Q
from django.http import Http404

from msats.console.nmis.matches import nearest_day
from registry.access import Caller
from registry.core import clock
from registry.models import Datastream, Meter, Nmi, Register, Role
from registry.timelines.draft import Table

TABLES: tuple[Table, ...] = (Nmi, Role, Meter, Register, Datastream)
MAX_ROWS = 1000


class Standing:
    def __init__(
        self, caller: Caller, nmi: str, day: date | None = None, as_at: datetime | None = None
    ) -> None:
        """Raises Http404 alike for an NMI that does not exist, and one that is hidden.

        With no day, it takes today, or else the nearest day that the caller may see.
        """
        self.caller, self.nmi = caller, nmi
        current = caller.clipped(caller.visible(Nmi.objects.as_at(None).filter(nmi=nmi)))
        # The days that the caller may see.
        self.spans = sorted((row.from_date, row.to_date) for row in current)
        if not self.spans:
            raise Http404
        self.today = clock.today()
        self.day = day or nearest_day(self.spans, self.today)
        self.as_at = clock.latest_or_fixed(as_at)
        self._rows: dict[Table, list[Any]] = {}

    def rows(self, table: Table) -> list[Any]:
        """Its own, for all days, in order of key and day."""
        if table not in self._rows:
            self._rows[table] = self._read(table, Q(nmi=self.nmi))
        return self._rows[table]

    def on_day(self, table: Table, of: Q | None = None) -> list[Any]:
        """Its own, or those of some other points."""
        current = Q(from_date__lte=self.day, to_date__gte=self.day)
        rows = self._read(table, of & current) if of else self.rows(table)
        return [row for row in rows if row.covers(self.day)]

    @property
    def point(self) -> Nmi | None:
        return next(iter(self.on_day(Nmi)), None)

    def _read(self, table: Table, which: Q) -> list[Any]:
        rows = table.objects.as_at(self.as_at).filter(which).order_by(*table.KEY, "from_date")
        return list(self.caller.clipped(self.caller.visible(rows)[:MAX_ROWS]))


def key_of(row: Any) -> tuple[str, ...]:
    """What names a role, meter, register or datastream within its NMI."""
    return tuple(getattr(row, name) for name in row.KEY[1:])
