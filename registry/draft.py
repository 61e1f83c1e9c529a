"""Part of the registry in memory, where changes are tried before anything is written."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime

from registry import timeline
from registry.bulk import copy_rows
from registry.market_time import OPEN
from registry.models import Datastream, Dated, LossFactor, Meter, Nmi, Node, Participant, Role
from registry.timeline import Segment, Timeline, Values

Table = type[Dated]
Key = tuple[str, ...]

NMI_TABLES: tuple[Table, ...] = (Nmi, Meter, Role, Datastream)
_REFERENCES: dict[str, Table] = {
    "participant_id": Participant,
    "tni": Node,
    "tni2": Node,
    "dlf_code": LossFactor,
}
_LINKS = ("parent_nmi", "premises_nmi")


@dataclass(frozen=True, slots=True, kw_only=True)
class Statement:
    """The truth for one key over some days. `origin` says where it came from, for refusals."""

    table: Table
    key: Key
    values: Values
    from_date: date
    to_date: date = OPEN
    origin: str = ""


# The timelines that a run of statements replaced, each as it was before the first of them.
Undo = dict[tuple[Table, Key], Timeline]


class Draft:
    """Timelines as now believed, fetched in batches, with statements laid over them."""

    def __init__(self) -> None:
        # By table, then the key's first column, then the key.
        self._lines: dict[Table, dict[str, dict[Key, Timeline]]] = defaultdict(dict)
        self._stored: Undo = {}
        self._behind: dict[str, set[str]] = defaultdict(set)
        self._families: set[str] = set()

    def line(self, table: Table, *key: str) -> Timeline:
        return self._lines[table][key[0]].get(key, ())

    def lines(self, table: Table, owner: str) -> Mapping[Key, Timeline]:
        """Every timeline whose key begins with `owner`, such as all the roles at one NMI."""
        return self._lines[table][owner]

    def on(self, day: date, table: Table, *key: str) -> Values | None:
        segment = timeline.on(self.line(table, *key), day)
        return segment.values if segment else None

    def behind(self, nmi: str) -> set[str]:
        """The NMIs that are, on some day, directly behind this one."""
        return self._behind.get(nmi, set())

    def above(self, nmi: str) -> set[str]:
        """The NMIs that this one is, on some day, directly behind."""
        return {s.values[link] for s in self.line(Nmi, nmi) for link in _LINKS} - {""}

    def fetch(self, table: Table, owners: Iterable[str]) -> None:
        """Read the rows of those `owners` that are not here yet, in one query."""
        lines = self._lines[table]
        wanted = {owner for owner in owners if owner and owner not in lines}
        if not wanted:
            return
        lines.update({owner: {} for owner in wanted})
        names, width = list(table.defaults()), len(table.KEY)
        rows = table.objects.as_at(None).filter(**{f"{table.KEY[0]}__any": wanted})
        for pk, first, last, *cells in rows.order_by("from_date").values_list(
            "pk", "from_date", "to_date", *table.KEY, *names
        ):
            key, values = tuple(cells[:width]), dict(zip(names, cells[width:], strict=True))
            lines[key[0]][key] = (*lines[key[0]].get(key, ()), Segment(first, last, values, pk))

    def fetch_families(self, nmis: Iterable[str]) -> None:
        """Read these NMIs, every point linked above or behind them, and all that they name."""
        found: set[str] = set()
        frontier = set(nmis) - self._families - {""}
        while frontier:
            found |= frontier
            self._families |= frontier
            self.fetch(Nmi, frontier)
            for link in _LINKS:
                # The `gt` lets the planner use the index, which holds only linked rows.
                linked = Nmi.objects.as_at(None).filter(
                    **{f"{link}__any": frontier, f"{link}__gt": ""}
                )
                for nmi, above in linked.values_list("nmi", link):
                    self._behind[above].add(nmi)
            frontier = {
                other for nmi in frontier for other in self.above(nmi) | self.behind(nmi)
            } - self._families
        for table in NMI_TABLES:
            self.fetch(table, found)
        self._fetch_named(
            segment.values
            for table in (Nmi, Role)
            for nmi in found
            for line in self.lines(table, nmi).values()
            for segment in line
        )

    def fetch_for(self, statements: list[Statement]) -> None:
        """Read all that these statements touch or name."""
        owners: dict[Table, set[str]] = defaultdict(set)
        for each in statements:
            owners[Nmi if each.table in NMI_TABLES else each.table].add(each.key[0])
            if each.table is Nmi:
                owners[Nmi].update(each.values.get(link, "") for link in _LINKS)
        self.fetch_families(owners.pop(Nmi, ()))
        for table, keys in owners.items():
            self.fetch(table, keys)
        self._fetch_named(each.values for each in statements)

    def _fetch_named(self, rows: Iterable[Values]) -> None:
        named: dict[Table, set[str]] = defaultdict(set)
        for values in rows:
            for column in _REFERENCES.keys() & values.keys():
                named[_REFERENCES[column]].add(values[column])
        for table, owners in named.items():
            self.fetch(table, owners)

    def put(self, statement: Statement, undo: Undo) -> None:
        """Lay a statement over its timeline, and note in `undo` what that replaced."""
        table, key = statement.table, statement.key
        before = self.line(table, *key)
        stated = Segment(
            statement.from_date, statement.to_date, statement.values, None, statement.origin
        )
        after = timeline.overlay(before, stated, table.defaults())
        if after == before:
            return
        undo.setdefault((table, key), before)
        self._stored.setdefault((table, key), before)
        self._lines[table][key[0]][key] = after
        if table is Nmi:
            for above in self.above(key[0]):
                self._behind[above].add(key[0])

    def revert(self, undo: Undo) -> None:
        for (table, key), before in undo.items():
            self._lines[table][key[0]][key] = before

    def write(self, recorded_at: datetime) -> dict[Table, int]:
        """Supersede what changed and add what replaces it. Returns the rows added, by table."""
        changed: dict[Table, list[Key]] = defaultdict(list)
        gone: dict[Table, set[int | None]] = defaultdict(set)
        for (table, key), before in self._stored.items():
            after = self.line(table, *key)
            if after != before:
                changed[table].append(key)
                gone[table] |= {s.row_id for s in before} - {s.row_id for s in after}
        added = {}
        for table, keys in changed.items():
            if gone[table]:
                table.objects.filter(pk__any=gone[table]).update(superseded_at=recorded_at)
            names = ["recorded_at", "from_date", "to_date", *table.KEY, *table.defaults()]
            added[table] = copy_rows(table, names, self._new_rows(table, keys, recorded_at))
        return added

    def _new_rows(self, table: Table, keys: list[Key], at: datetime) -> Iterator[tuple]:
        names = list(table.defaults())
        for key in sorted(keys):
            for s in self.line(table, *key):
                if s.row_id is None:
                    yield (at, s.from_date, s.to_date, *key, *(s.values[name] for name in names))
