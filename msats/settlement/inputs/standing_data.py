"""Some NMIs' standing data for a whole run, read once and then seen day by day."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Func, IntegerField, Q, QuerySet
from numpy.typing import NDArray

from msats.settlement.calculation import profile_names
from msats.settlement.calculation.energy import (
    FLOWS,
    KINDS,
    UNITY,
    Flow,
    Kind,
    Points,
    Streams,
    Texts,
)
from msats.settlement.calculation.sums import Mask
from msats.settlement.inputs.meter_days import MeterDays
from msats.settlement.inputs.suspensions import Suspensions
from msats.settlement.models import Run
from registry.core import shadow
from registry.models import Datastream, LossFactor, Nmi, Node, Role
from registry.timelines.draft import Table

# In a shadow: the FRMP of a child that another retailer has, where MSATS does not say which.
_ANOTHER_FRMP = "another participant"
_LINKS = ("parent_nmi", "premises_nmi")
_POINT_COLUMNS = (
    *("nmi", "classification", "status", "tni", "tni2", "dlf_code", "saps", "jurisdiction"),
    *_LINKS,
)


@dataclass(frozen=True)
class Scope:
    """The `named` NMIs, or else a range of them. An empty `before` is open."""

    first: str = ""
    before: str = ""
    named: tuple[str, ...] | None = None

    def of(self, column: str = "nmi") -> Q:
        if self.named is not None:
            return Q(**{f"{column}__any": self.named})
        end = {f"{column}__lt": self.before} if self.before else {}
        return Q(**{f"{column}__gte": self.first}, **end)


class _Ordinal(Func):
    template = "(%(expressions)s - DATE '0001-01-01' + 1)"
    output_field = IntegerField()


class _Rows:
    """Dated rows as columns, since an object for each row would cost more than settling it."""

    def __init__(self, rows: QuerySet, *names: str) -> None:
        wanted = [_Ordinal("from_date"), _Ordinal("to_date"), *names]
        found = rows.aggregate(**{f"c{i}": ArrayAgg(each) for i, each in enumerate(wanted)})
        first, last, *columns = (each or [] for each in found.values())
        self.first, self.last = np.array(first, np.int64), np.array(last, np.int64)
        self._columns = {n: np.array(c, object) for n, c in zip(names, columns, strict=True)}

    def __getitem__(self, name: str) -> Texts:
        return self._columns[name]

    def on(self, day: date) -> Mask:
        return (self.first <= day.toordinal()) & (day.toordinal() <= self.last)

    def pairs(self, day: date, key: str, value: str) -> list[tuple]:
        current = self.on(day)
        return list(zip(self[key][current], self[value][current], strict=True))


def _looked_up(table: dict, keys: Texts, default: Any, dtype: Any) -> NDArray[Any]:
    return np.array([table.get(key, default) for key in keys.tolist()], dtype)


class StandingData:
    def __init__(
        self,
        first: date,
        last: date,
        as_at: datetime,
        scope: Scope,
        edition: int = max(Run.Edition.values),
    ) -> None:
        self.first, self.last, self.as_at = first, last, as_at
        self.shadow_of = shadow.owner()
        self.neighbours = self._neighbours(scope)
        self.within = scope.of() | Q(nmi__any=self.neighbours) if self.neighbours else scope.of()
        self._points = _Rows(self._held(Nmi).filter(self.within), *_POINT_COLUMNS)
        self._nmis = np.array(sorted(set(self._points["nmi"])), object)
        self._places = {nmi: place for place, nmi in enumerate(self._nmis.tolist())}
        self._own = _looked_up(dict.fromkeys(self.neighbours, False), self._nmis, True, bool)

        roles = self._held(Role).filter(self.within, role__in=("FRMP", "LR", "MDP"))
        self._roles = _Rows(roles, "nmi", "role", "participant_id")
        streams = self._held(Datastream).filter(self.within, status="A").exclude(type="N")
        self._streams = _Rows(streams, "nmi", "suffix", "type", "profile", "weight")
        self._nodes = _Rows(self._held(Node), "tni", "local_area")
        self._dlfs = _Rows(self._held(LossFactor), "dlf_code", "dlf")
        self._suspensions = Suspensions(first, last, as_at)
        self._is_each_kwh_once = edition >= Run.Edition.EACH_KWH_ONCE
        mixed = self._with_both_kinds_of_stream() if self._is_each_kwh_once else set()
        meter_days = MeterDays(first, last, as_at, mixed)
        self._exchanged = {nmi: meter_days.exchanged(nmi) for nmi in mixed}
        self._unexchanged = {nmi: meter_days.unexchanged(nmi) for nmi in mixed}
        tables = (self._points, self._roles, self._streams, self._nodes, self._dlfs)
        changes: list[Any] = [
            *(edge for rows in tables for edge in (rows.first, rows.last + 1)),
            *(np.flatnonzero(np.diff(d)) + first.toordinal() + 1 for d in self._exchanged.values()),
            self._suspensions.changes(),
        ]
        self._changes = np.unique(np.concatenate(changes))
        self._seen: tuple[int, Points, Streams, Streams] | None = None

    def _with_both_kinds_of_stream(self) -> set[str]:
        nmis, kinds, suffixes = (self._streams[name] for name in ("nmi", "type", "suffix"))
        numeric = {suffix: suffix[0].isdecimal() for suffix in set(suffixes)}
        if not any(numeric.values()):
            return set()
        is_numeric = _looked_up(numeric, suffixes, False, bool)
        return set(nmis[is_numeric]) & set(nmis[~is_numeric & (kinds == "I")])

    def _held(self, table: Table) -> QuerySet:
        return table.objects.as_at(self.as_at).during(self.first, self.last)

    def _neighbours(self, scope: Scope) -> set[str]:
        """The points outside the scope that are directly behind its own, or anywhere above."""
        if scope == Scope():
            return set()
        # The `gt` lets the planner use the indexes, which hold only linked rows.
        linked = {link: self._held(Nmi).filter(**{f"{link}__gt": ""}) for link in _LINKS}

        def above(of: Q) -> set[str]:
            outside = (
                rows.filter(of).exclude(scope.of(link)).values_list(link, flat=True)
                for link, rows in linked.items()
            )
            return set().union(*outside)

        behind = (
            rows.filter(scope.of(link)).exclude(scope.of()).values_list("nmi", flat=True)
            for link, rows in linked.items()
        )
        found: set[str] = set()
        frontier = above(scope.of()).union(*behind)
        while frontier:
            found |= frontier
            frontier = above(Q(nmi__any=frontier)) - found
        return found

    def areas(self, day: date) -> dict[str, str]:
        """Each TNI's local area."""
        return defaultdict(str, self._nodes.pairs(day, "tni", "local_area"))

    def own_areas(self) -> set[str]:
        tnis = set(self._points["tni"])
        pairs = zip(self._nodes["tni"], self._nodes["local_area"], strict=True)
        return {area for tni, area in pairs if tni in tnis}

    def on(self, day: date) -> tuple[Points, Streams]:
        return self._seen_on(day)[1:3]

    def left_by_exchanges(self, day: date) -> Streams:
        """The accumulation streams that are still active, though their meter has been exchanged."""
        return self._seen_on(day)[3]

    def unexchanged(self, day: date) -> Mask:
        """The points that have both kinds of datastream, but no interval meter."""
        return self._marked(self._unexchanged, day)

    def _marked(self, days_by_nmi: dict[str, Mask], day: date) -> Mask:
        marked, offset = np.zeros(len(self._nmis), bool), (day - self.first).days
        found = (self._places.get(nmi) for nmi, days in days_by_nmi.items() if days[offset])
        marked[[place for place in found if place is not None]] = True
        return marked

    def _seen_on(self, day: date) -> tuple[int, Points, Streams, Streams]:
        span = int(np.searchsorted(self._changes, day.toordinal(), side="right"))
        if not self._seen or self._seen[0] != span:
            active = self._streams_on(day)
            is_left = self._marked(self._exchanged, day)[active.point]
            is_left[is_left] = [suffix[0].isdecimal() for suffix in active.suffix[is_left]]
            streams = active[~is_left] if is_left.any() else active
            self._seen = span, self._points_on(day, streams), streams, active[is_left]
        return self._seen

    def _streams_on(self, day: date) -> Streams:
        rows = self._streams
        point = _looked_up(self._places, rows["nmi"], -1, np.int64)
        suffixes, kinds = rows["suffix"], rows["type"]
        distinct = set(suffixes)
        is_numeric = _looked_up({s: s[0].isdecimal() for s in distinct}, suffixes, False, bool)
        accumulated = is_numeric | (kinds == "C")
        letters = {each: FLOWS[each[0]] for each in distinct if each[0] in FLOWS}
        flow = _looked_up(letters, suffixes, 2, np.int8)
        # Once it is spread, an accumulation stream is a net one.
        flow[accumulated] = Flow.NET
        keys = (rows["nmi"] + suffixes).astype("S12")
        guesses = {suffix: profile_names.controlled("", suffix) for suffix in distinct}
        controlled, weights = _looked_up(guesses, suffixes, "", object), rows["weight"]
        if self._is_each_kwh_once:
            stated = rows["profile"] != ""
            names = {n: profile_names.controlled(n, "") for n in set(rows["profile"][stated])}
            controlled[stated] = _looked_up(names, rows["profile"][stated], "", object)
        streams = Streams(
            keys, point, suffixes, flow, accumulated, kinds == "P", controlled, weights
        )
        kept = np.flatnonzero(rows.on(day) & (point >= 0) & (flow != 2))
        return streams[kept[np.argsort(keys[kept], kind="stable")]]

    def _by_point(self, rows: _Rows, current: Mask, *names: str) -> list[Texts]:
        places = _looked_up(self._places, rows["nmi"][current], -1, np.int64)
        columns = []
        for name in names:
            # The last cell takes the rows of NMIs that do not exist.
            column = np.full(len(self._nmis) + 1, "", object)
            column[places] = rows[name][current]
            columns.append(column[:-1])
        return columns

    def _points_on(self, day: date, streams: Streams) -> Points:
        classification, status, tni, tni2, code, flagged, jurisdiction, parent, premises = (
            self._by_point(self._points, self._points.on(day), *_POINT_COLUMNS[1:])
        )
        current = self._roles.on(day)
        frmp, lr, mdp = (
            self._by_point(self._roles, current & (self._roles["role"] == role), "participant_id")[
                0
            ]
            for role in ("FRMP", "LR", "MDP")
        )
        has_frmp = frmp != ""
        for participant_id in self._suspensions.on(day):
            frmp[frmp == participant_id] = ""

        link = parent + premises
        above = _looked_up(self._places, link, -1, np.int64)
        own = self._own
        if self.shadow_of:
            # A point above that is not in the book is no sign that the supply is off.
            above[status[above] == ""] = -1
            link = np.where(above < 0, "", link)
            # A connected child always has an FRMP, and is subtracted whoever that is.
            frmp[(parent != "") & ~has_frmp] = _ANOTHER_FRMP
            own = own & (frmp == self.shadow_of)
        is_supplied, saps = (link == "") | (above >= 0), flagged.astype(bool)
        is_on, in_saps, higher = is_supplied & (status == "A"), saps.copy(), above
        top = np.arange(len(above))
        # Behind an open switch, nothing reaches the market. The registry refuses cycles.
        while (has := higher >= 0).any():
            is_supplied &= ~has | is_on[higher]
            in_saps |= has & saps[higher]
            top = np.where(has, higher, top)
            higher = np.where(has, above[higher], -1)

        kind = _looked_up(KINDS, classification, Kind.UNSETTLED, np.int8)
        kind[in_saps] = np.where(kind[in_saps] >= Kind.DISTRIBUTION, Kind.STAND_ALONE, 0)
        factors = {c: int(dlf * UNITY) for c, dlf in self._dlfs.pairs(day, "dlf_code", "dlf")}
        # Only an extinct point can outlive its code.
        dlf = _looked_up(factors, code, 0, np.int64)
        dlf[np.isin(kind, (Kind.TRANSMISSION, Kind.BULK, Kind.STAND_ALONE))] = UNITY
        named = np.where(code == "", "(blank)", code)
        unknown_dlf_code = np.where((dlf == 0) & bool(self.shadow_of), named, "")
        dlf[unknown_dlf_code != ""] = UNITY
        if self._is_each_kwh_once:
            # The boundary meters record its energy only if they record its top point's.
            is_metered = np.isin(kind, (Kind.DISTRIBUTION, Kind.TRANSMISSION))
            kind = np.where(is_metered & is_metered[top], kind[top], kind)
        accumulated = np.zeros(len(kind), bool)
        accumulated[streams.point[streams.accumulated]] = True
        return Points(
            nmi=self._nmis,
            own=own,
            kind=kind,
            status=status,
            classification=classification,
            jurisdiction=jurisdiction,
            tni=tni,
            tni2=tni2,
            area=_looked_up(self.areas(day), tni, "", object),
            dlf=dlf,
            unknown_dlf_code=unknown_dlf_code,
            above=above,
            is_supplied=is_supplied,
            frmp=frmp,
            lr=lr,
            mdp=mdp,
            accumulated=accumulated,
        )
