"""A shard's standing data for a whole run, read once and then seen day by day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q

from msats.settlement.energy import KINDS, SETTLED_LETTERS, UNITY, Kind, Point
from registry import codes
from registry.draft import Table
from registry.market_time import DAY
from registry.models import Datastream, LossFactor, Nmi, Node, Participant, Registration, Role

_POINT_COLUMNS = (
    *("nmi", "classification", "status", "tni", "tni2", "dlf_code"),
    *("parent_nmi", "premises_nmi", "saps", "jurisdiction"),
)
# Put before an accumulation stream's suffix. Once spread it is a net stream, as its N says.
ACCUMULATED = "N:"


def is_controlled(suffix: str) -> bool:
    return suffix.removeprefix(ACCUMULATED)[0] in "456"


def _current(rows: list[tuple], day: date) -> Iterator[tuple]:
    return (row[2:] for row in rows if row[0] <= day <= row[1])


class Standing:
    def __init__(self, first: date, last: date, as_at: datetime, within: Q) -> None:
        self.first, self.last, self._as_at = first, last, as_at
        self._seen: tuple[date, tuple[dict[str, Point], set[str]]] | None = None
        self._points = self._rows(Nmi, [within], *_POINT_COLUMNS)
        self.own = {row[2] for row in self._points}
        self.neighbours = self._add_neighbours()
        scopes = [within, Q(nmi__any=self.neighbours)]
        self._frmps = self._rows(
            Role, [q & Q(role="FRMP") for q in scopes], "nmi", "participant_id"
        )
        settled = Q(status="A") & ~Q(type="N")
        self._streams = self._rows(
            Datastream, [q & settled for q in scopes], "nmi", "suffix", "type", "average_daily_load"
        )
        self._daily_loads = defaultdict(list)
        for start, end, nmi, suffix, _, kwh in self._streams:
            if kwh is not None:
                self._daily_loads[nmi, suffix].append((start, end, kwh))
        self._nodes = self._rows(Node, [Q()], "tni", "local_area")
        self._dlfs = self._rows(LossFactor, [Q()], "dlf_code", "dlf")
        trading = Q(
            category__in=codes.ROLE_CATEGORIES["FRMP"], status=Registration.Status.SUSPENDED
        )
        self._suspensions = self._rows(Registration, [trading], "participant_id", "category")
        named = Q(participant_id__in={row[2] for row in self._suspensions})
        self._suspects = self._rows(Participant, [named], "participant_id", "categories")
        tables = [self._points, self._frmps, self._streams, self._dlfs]
        tables += [self._suspensions, self._suspects]
        self._changes = {row[0] for rows in tables for row in rows}
        self._changes |= {row[1] + DAY for rows in tables for row in rows if row[1] < last}

    def _rows(self, table: Table, scopes: Iterable[Q], *columns: str) -> list[tuple]:
        rows = table.objects.as_at(self._as_at).during(self.first, self.last)
        return [
            row
            for scope in scopes
            for row in rows.filter(scope).values_list("from_date", "to_date", *columns)
        ]

    def _add_neighbours(self) -> set[str]:
        """Add the points outside the shard that are directly behind its own, or anywhere above."""
        found: set[str] = set()
        links = [
            Q(**{f"{link}__any": self.own, f"{link}__gt": ""})
            for link in ("parent_nmi", "premises_nmi")
        ]
        wanted, rows = {row[2] for row in self._rows(Nmi, links, "nmi")}, self._points
        while wanted := (wanted | {row[8] or row[9] for row in rows}) - self.own - found - {""}:
            found |= wanted
            rows = self._rows(Nmi, [Q(nmi__any=wanted)], *_POINT_COLUMNS)
            self._points = self._points + rows
        return found

    def areas(self, day: date) -> dict[str, str]:
        """Each TNI's local area."""
        return defaultdict(str, _current(self._nodes, day))

    def own_areas(self) -> set[str]:
        tnis = {row[5] for row in self._points}
        return {area for *_, tni, area in self._nodes if tni in tnis}

    def daily_load(self, stream: tuple[str, str], day: date) -> Decimal | None:
        rows = self._daily_loads.get((stream[0], stream[1].removeprefix(ACCUMULATED)), [])
        return next((kwh for (kwh,) in _current(rows, day)), None)

    def profile_streams(self, day: date) -> Iterator[tuple[tuple[str, str], bool]]:
        """The streams that give a controlled load profile, and whether each is a sample meter's."""
        kinds = {
            nmi: kind
            for nmi, kind, status, *_ in _current(self._points, day)
            if status == "A" and nmi in self.own
        }
        for nmi, suffix, kind, _ in _current(self._streams, day):
            is_sample = kinds.get(nmi) == "SAMPLE"
            if nmi in kinds and (is_sample or kind == "P") and suffix[0] in "DEN":
                yield (nmi, suffix), is_sample

    def on(self, day: date) -> tuple[dict[str, Point], set[str]]:
        """The points, and the NMIs of those left out for being in a stand-alone power system."""
        if not self._seen or any(self._seen[0] < each <= day for each in self._changes):
            self._seen = day, self._find(day)
        return self._seen[1]

    def _find(self, day: date) -> tuple[dict[str, Point], set[str]]:
        def current(rows: list[tuple]) -> Iterator[tuple]:
            return _current(rows, day)

        trading, barred = set(codes.ROLE_CATEGORIES["FRMP"]), set(current(self._suspensions))
        suspended = {
            participant_id
            for participant_id, categories in current(self._suspects)
            if all((participant_id, each) in barred for each in trading.intersection(categories))
        }
        frmps = {nmi: frmp for nmi, frmp in current(self._frmps) if frmp not in suspended}
        dlfs = {code: int(dlf * UNITY) for code, dlf in current(self._dlfs)}
        suffixes = defaultdict(list)
        for nmi, suffix, kind, _ in current(self._streams):
            if kind == "C" or suffix[0].isdecimal():
                suffixes[nmi].append(ACCUMULATED + suffix)
            elif suffix[0] in SETTLED_LETTERS:
                suffixes[nmi].append(suffix)

        points, stand_alone = {}, set()
        for row in current(self._points):
            nmi, kind, status, tni, tni2, code, parent, premises, saps, jurisdiction = row
            kind = KINDS.get(kind)
            if saps:
                stand_alone.add(nmi)
            points[nmi] = Point(
                nmi=nmi,
                kind=None if saps else kind,
                status=status,
                tni=tni,
                tni2=tni2,
                # Only an extinct point can outlive its code.
                dlf=UNITY if kind in (Kind.TRANSMISSION, Kind.BULK) else dlfs.get(code, 0),
                above=parent or premises,
                frmp=frmps.get(nmi, ""),
                suffixes=tuple(suffixes.get(nmi, ())),
                jurisdiction=jurisdiction,
            )
        return points, stand_alone & self.own
