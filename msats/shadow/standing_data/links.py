"""What MSATS leaves to a point's kind: which point is above it, and what its network's role is.

A child names its embedded network's code, which its parent also carries. A secondary settlement
point has its premises' NMI in that same element. On the wire, both have an LNSP.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple

from msats.cats.asexml.columns import ABOVE
from registry import nmi as nmis
from registry.core.market_time import DAY, OPEN

_NETWORK_ROLES = {"parent_nmi": "ENM", "premises_nmi": "NMISP"}


class Row(NamedTuple):
    nmi: str
    from_date: date
    to_date: date
    values: dict[str, Any]

    def covers(self, day: date) -> bool:
        return self.from_date <= day <= self.to_date

    def cut_at(self, others: list["Row"]) -> Iterator["Row"]:
        """This row in parts, none of which spans the start or the end of another."""
        edges = {each.from_date for each in others}
        edges |= {each.to_date + DAY for each in others if each.to_date < OPEN}
        starts = sorted({self.from_date, *filter(self.covers, edges)})
        ends = [*(day - DAY for day in starts[1:]), self.to_date]
        for first, last in zip(starts, ends, strict=True):
            yield self._replace(from_date=first, to_date=last, values=dict(self.values))


def link_points(masters: list[Row], warn: Callable[[str], None]) -> list[Row]:
    """The master rows that name a point above or a network, with the registry's two links."""
    parents = defaultdict(list)
    for row in sorted(masters, key=lambda each: each[:3]):
        parents[row.values.get("embedded_network")].append(row)
    linked = []
    for row in masters:
        if not (code := row.values.pop(ABOVE, "")):
            linked.append(row)
            continue
        carriers = [each for each in parents.get(code, ()) if each.nmi != row.nmi]
        for part in row.cut_at(carriers):
            parent = next((each.nmi for each in carriers if each.covers(part.from_date)), "")
            if parent or carriers or not nmis.PATTERN.fullmatch(code):
                # A parent that is not in the book is known only by its network's code.
                part.values["parent_nmi"] = parent or code
            else:
                part.values["premises_nmi"] = code
            linked.append(part)
    _break_cycles(linked, warn)
    return linked


def _above(row: Row) -> str:
    return str(row.values.get("parent_nmi") or row.values.get("premises_nmi") or "")


def _break_cycles(rows: list[Row], warn: Callable[[str], None]) -> None:
    """Subtraction has no meaning for a point that lies behind itself."""
    by_nmi = defaultdict(list)
    for row in rows:
        by_nmi[row.nmi].append(row)
    # A cycle first closes on a day when one of its rows starts.
    for row in sorted(rows, key=lambda each: each[:3]):
        seen, nmi = set[str](), _above(row)
        while nmi and nmi not in seen and nmi != row.nmi:
            seen.add(nmi)
            nmi = next((_above(e) for e in by_nmi.get(nmi, ()) if e.covers(row.from_date)), "")
        if nmi == row.nmi:
            warn(f"NMI {nmi} lies behind itself from {row.from_date}, so its link is left out")
            for link in _NETWORK_ROLES:
                row.values.pop(link, None)


def name_network_roles(lnsps: list[Row], masters: list[Row]) -> Iterator[Row]:
    """An LNSP is the ENM on the days when its point is a child, or the NMISP of a secondary one."""
    by_nmi = defaultdict(list)
    for master in masters:
        by_nmi[master.nmi].append(master)
    for row in lnsps:
        for part in row.cut_at(by_nmi[row.nmi]):
            for master in (each for each in by_nmi[row.nmi] if each.covers(part.from_date)):
                for link, role in _NETWORK_ROLES.items():
                    if link in master.values:
                        part.values["role"] = role
            yield part
