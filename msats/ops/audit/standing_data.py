"""The registry's rules hold on every day, and no key has two rows for one day."""

from collections.abc import Iterator

from django.apps import apps
from django.db.models import QuerySet

from msats.ops import database
from registry.changes import breaches
from registry.changes.proposed_change import ProposedChange
from registry.core import shadow
from registry.models import Dated, Nmi
from registry.timelines.draft import Draft

BATCH = 5000


def _nmis() -> "QuerySet[Nmi, str]":
    return Nmi.objects.as_at(None).order_by("nmi").values_list("nmi", flat=True).distinct()


def count() -> int:
    return _nmis().count()


def faults() -> Iterator[str]:
    yield from _overlaps()
    if shadow.owner():
        # A shadow takes MSATS's rows as they are, and has findings for those that break a rule.
        return
    last = ""
    while batch := list(_nmis().filter(nmi__gt=last)[:BATCH]):
        proposed, last = ProposedChange(Draft(), []), batch[-1]
        proposed.draft.fetch_families(batch)
        for nmi in batch:
            yield from _breaches(proposed, nmi)


def _breaches(proposed: ProposedChange, nmi: str) -> Iterator[str]:
    seen = set()
    for point, _, rule, fault in breaches.standing_faults(proposed, nmi):
        if fault not in seen:
            seen.add(fault)
            yield f"NMI {nmi} on {point.day}: {rule.describe(fault)}"


def _overlaps() -> Iterator[str]:
    for table in (model for model in apps.get_models() if issubclass(model, Dated)):
        key = ", ".join(f'"{column}"' for column in table.KEY)
        for name, day in database.rows(
            f"SELECT concat_ws(' ', {key}), from_date FROM ("
            f" SELECT *, lag(to_date) OVER (PARTITION BY {key} ORDER BY from_date) AS until"
            f" FROM {table._meta.db_table} WHERE superseded_at IS NULL"
            ") rows WHERE from_date <= until"
        ):
            yield f"{table._meta.verbose_name} {name} has two rows for {day}"
