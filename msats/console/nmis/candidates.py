"""The NMIs that may pass one of a list's filters, read in order from that filter's index.

Each function gives a stretch of them after some NMI, at a cost that does not grow with the market.
A stretch may hold NMIs that do not pass: `matches` judges them.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import Expression, Q, QuerySet

from registry.models import Nmi, Role

STRETCH = 1000
# It sorts after every NMI.
END = "~"
# If this many of the next stretch of NMIs have an address, reading on is faster than its index.
_COMMON = STRETCH // 20


class Stretch(NamedTuple):
    nmis: list[str]
    # It has every candidate up to this NMI, or up to END.
    last: str


def _stretch(in_order: Iterable[str]) -> Stretch:
    """From the first STRETCH results of a query."""
    nmis = list(in_order)
    return Stretch(nmis, nmis[-1] if len(nmis) == STRETCH else END)


def together(*stretches: Stretch) -> Stretch:
    """The candidates of any of them, as far as they all reach."""
    last = min(each.last for each in stretches)
    return Stretch(sorted({nmi for each in stretches for nmi in each.nmis if nmi <= last}), last)


def _next(points: QuerySet[Nmi], after: str) -> Stretch:
    ordered = points.filter(nmi__gt=after).order_by("nmi").distinct("nmi")
    return _stretch(ordered.values_list("nmi", flat=True)[:STRETCH])


def starting_with(start: str, after: str) -> Stretch:
    return _next(Nmi.objects.as_at(None).filter(nmi__gte=start, nmi__lt=start + END), after)


def with_value(rows: QuerySet[Any], column: str, value: str, after: str) -> Stretch:
    """From the index of these rows on the column and the NMI."""
    # Given plain equality, the planner may read the whole table in order of NMI to find a value
    # that it takes to be common. With `any`, only the column's own index has the order asked for.
    own = rows.filter(**{f"{column}__any": [value]}, nmi__gt=after)
    ordered = own.order_by(column, "nmi").distinct(column, "nmi")
    return _stretch(ordered.values_list("nmi", flat=True)[:STRETCH])


def with_address(indexed: Q, unindexed: Expression, after: str) -> Stretch:
    """The index of addresses is in no order, so it serves for the words that are rare here."""
    points, ahead = Nmi.objects.as_at(None), starting_with("", after)
    found = set(points.filter(unindexed, nmi__any=ahead.nmis).values_list("nmi", flat=True))
    if len(found) >= _COMMON or ahead.last == END:
        return Stretch(sorted(found), ahead.last)
    matching, parameters = points.filter(indexed).values("nmi").query.sql_with_params()
    with connection.cursor() as cursor:
        # MATERIALIZED keeps the planner from reading the table in order of NMI.
        cursor.execute(
            f"WITH found AS MATERIALIZED ({matching})"
            " SELECT DISTINCT ON (nmi) nmi FROM found WHERE nmi > %s ORDER BY nmi LIMIT %s",
            [*parameters, after, STRETCH],
        )
        return _stretch(nmi for (nmi,) in cursor)


def near_roles_of(participant_id: str, after: str) -> Stretch:
    """Where it has held a role, and the points behind those: all that it may be allowed to see."""
    own = with_value(Role.objects.all(), "participant_id", participant_id, after)
    held = Role.objects.filter(participant_id=participant_id).values("nmi")
    points = Nmi.objects.filter(nmi__lte=own.last)
    behind = (
        _next(points.filter(**{f"{link}__gt": "", f"{link}__in": held}), after)
        for link in ("parent_nmi", "premises_nmi")
    )
    return together(own, *behind)
