"""A shard's standing data for a whole run, read once and then seen day by day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from django.db.models import Q

from msats.settlement.energy import KINDS, SETTLED_LETTERS, UNITY, Kind, Point
from msats.settlement.models import Run
from registry import codes
from registry.draft import Table
from registry.market_time import DAY
from registry.models import Datastream, LossFactor, Nmi, Participant, Registration, Role

_POINT_COLUMNS = (
    *("nmi", "classification", "status", "tni", "tni2", "dlf_code"),
    *("parent_nmi", "premises_nmi", "saps"),
)


class Standing:
    def __init__(self, run: Run, within: Q) -> None:
        self._run = run
        self._points = self._rows(Nmi, [within], *_POINT_COLUMNS)
        self.own = {row[2] for row in self._points}
        self.neighbours = self._add_neighbours()
        scopes = [within, Q(nmi__any=self.neighbours)]
        self._frmps = self._rows(
            Role, [q & Q(role="FRMP") for q in scopes], "nmi", "participant_id"
        )
        settled = Q(status="A") & ~Q(type="N")
        self._streams = self._rows(
            Datastream, [q & settled for q in scopes], "nmi", "suffix", "type"
        )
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
        self._changes |= {row[1] + DAY for rows in tables for row in rows if row[1] < run.to_date}

    def _rows(self, table: Table, scopes: Iterable[Q], *columns: str) -> list[tuple]:
        rows = table.objects.as_at(self._run.as_at).during(self._run.from_date, self._run.to_date)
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

    def changes_on(self, day: date) -> bool:
        return day in self._changes

    def on(self, day: date) -> tuple[dict[str, Point], set[str]]:
        """The points, and the NMIs of those left out for being in a stand-alone power system."""

        def current(rows: list[tuple]) -> Iterator[tuple]:
            return (row[2:] for row in rows if row[0] <= day <= row[1])

        trading, barred = set(codes.ROLE_CATEGORIES["FRMP"]), set(current(self._suspensions))
        suspended = {
            participant_id
            for participant_id, categories in current(self._suspects)
            if all((participant_id, each) in barred for each in trading.intersection(categories))
        }
        frmps = {nmi: frmp for nmi, frmp in current(self._frmps) if frmp not in suspended}
        dlfs = {code: int(dlf * UNITY) for code, dlf in current(self._dlfs)}
        suffixes = defaultdict(list)
        for nmi, suffix, kind in current(self._streams):
            # An accumulation stream is energy too: listed, so that it is missed and not ignored.
            if suffix[0] in SETTLED_LETTERS or kind == "C":
                suffixes[nmi].append(suffix)

        points, stand_alone = {}, set()
        for nmi, kind, status, tni, tni2, code, parent, premises, saps in current(self._points):
            kind = KINDS.get(kind)
            if saps:
                stand_alone.add(nmi)
            points[nmi] = Point(
                nmi=nmi,
                kind=None if saps else kind,
                status=status,
                tni=tni,
                tni2=tni2,
                dlf=UNITY if kind in (Kind.TRANSMISSION, Kind.BULK) else dlfs[code],
                above=parent or premises,
                frmp=frmps.get(nmi, ""),
                suffixes=tuple(suffixes.get(nmi, ())),
            )
        return points, stand_alone & self.own
