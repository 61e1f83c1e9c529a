"""The registry's rules hold on every day, and no key has two rows for one day."""

from collections.abc import Iterator

from django.apps import apps
from django.db.models import QuerySet

from msats.ops import database
from registry.changes.proposed_change import ProposedChange, is_new_today
from registry.models import Dated, Exemption, Nmi
from registry.rules import RULES, Fault
from registry.timelines.draft import Draft
from registry.timelines.point import Point

BATCH = 5000


def _nmis() -> "QuerySet[Nmi, str]":
    return Nmi.objects.as_at(None).order_by("nmi").values_list("nmi", flat=True).distinct()


def count() -> int:
    return _nmis().count()


def faults() -> Iterator[str]:
    yield from _overlaps()
    last = ""
    while batch := list(_nmis().filter(nmi__gt=last)[:BATCH]):
        proposed, last = ProposedChange(Draft(), []), batch[-1]
        proposed.draft.fetch_families(batch)
        for nmi in batch:
            yield from _breaches(proposed, nmi)


def _breaches(proposed: ProposedChange, nmi: str) -> Iterator[str]:
    seen = set()
    for day, _ in proposed.spans(nmi, proposed.draft.line(Nmi, nmi)[0].from_date):
        if point := Point.find(proposed.draft, nmi, day):
            for rule in RULES.values():
                for fault in rule.faults(point):
                    if fault not in seen and _is_breach(point, fault):
                        seen.add(fault)
                        yield f"NMI {nmi} on {day}: {rule.describe(fault)}"


def _is_breach(point: Point, fault: Fault) -> bool:
    """Some rules bind only what begins, and not if it met them when it was recorded."""
    if not fault.triggers:
        return True
    is_triggered = any(is_new_today(point, aspect) for aspect in fault.triggers)
    return is_triggered and not point.is_exempt(Exemption.PRIOR)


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
