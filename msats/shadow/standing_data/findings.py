"""In a shadow, a row that breaks one of our rules is stored all the same, and raises a finding.

What is absent only because the participant may not see it raises nothing. So an NMI is judged only
on the days when the owner has a role there, and by the rules that need no more than it is shown.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import islice

from django.db.models import Q

from msats.shadow.standing_data import row_store
from registry.changes import breaches
from registry.changes.proposed_change import ProposedChange
from registry.findings.base import Check, Found, reconcile
from registry.models import Finding, LossFactor, Nmi, Node
from registry.rules import RULES, Rule
from registry.timelines.draft import Draft, Table
from registry.timelines.point import Point
from registry.timelines.timeline import Timeline, Values

# These turn on registrations and NMI ranges, which a participant's files do not hold.
_NOT_JUDGED = ("REG-2", "REG-3", "REG-4", "REG-6", "REG-11", "SSP-11")
_BATCH = 5000

# For each touched NMI, what the rules read of a point that stands alone, and each row's days.
_OUTLINES = """
SELECT owner, bool_or(is_linked), string_agg(kind || ' ' || label, ';' ORDER BY kind, label, first),
    array_agg(first ORDER BY kind, label, first) || array_agg(after ORDER BY kind, label, first)
FROM (
    SELECT owner, kind, is_linked, from_date - DATE '2000-01-01' AS first,
        to_date - DATE '2000-01-01' + 1 AS after,
        CASE kind
            WHEN 'role' THEN key || (strpos(content, %s) > 0)
            WHEN 'meter' THEN (SELECT concat_ws(' ', install_type, status)
                FROM json_to_record(content::json) AS r(install_type text, status text))
            ELSE (SELECT concat_ws(' ', jurisdiction, classification, status, tni2 IS NULL)
                FROM json_to_record(content::json)
                AS r(jurisdiction text, classification text, status text, tni2 text))
        END COLLATE "C" AS label
    FROM believed WHERE kind IN ('nmi', 'role', 'meter')
) labelled
GROUP BY owner
"""
# The rules for these meters turn on the date, and not only on what came before what.
_DATED_METERS = ("COMMS8", "COMMS9")


class _Replica(Draft):
    """A node or DLF that has not been loaded is for a run to report, and no fault of the row's."""

    def on(self, day: date, table: Table, *key: str) -> Values | None:
        return {"is_assumed": True} if table in (Node, LossFactor) else super().on(day, table, *key)

    def line(self, table: Table, *key: str) -> Timeline:
        return () if table in (Node, LossFactor) else super().line(table, *key)


def review_touched(shadow_of: str, today: date) -> None:
    """Raise and clear the findings of the NMIs that a load touched, and of the points behind them.

    Judging each of a large book's NMIs would take most of its load. So those with the same outline
    are judged by one of them, and each is looked at only if that one has a fault.
    """
    alike, alone = _by_outline(shadow_of)
    examples = {group[0]: group for group in alike}
    faulty = {found.nmi for _, found in _judge(examples, shadow_of)}
    touched = {nmi for (nmi,) in row_store.rows("SELECT owner FROM touched")}
    linked = Nmi.objects.as_at(None).filter(Q(parent_nmi__gt="") | Q(premises_nmi__gt=""))
    links = linked.values_list("nmi", "parent_nmi", "premises_nmi")
    behind = {nmi for nmi, parent, premises in links if (parent or premises) in touched}
    suspects = {*alone, *behind, *(nmi for each in faulty for nmi in examples[each])}
    by_rule: dict[str, list[Found]] = defaultdict(list)
    for key, found in _judge(suspects, shadow_of):
        by_rule[key].append(found)
    open_findings = Finding.objects.filter(cleared_date=None).values_list("nmi", flat=True)
    reviewed = set(open_findings) & (touched | behind)
    for rule in RULES.values():
        check = Check(rule.key, rule.clause, lambda day: (), from_meter_data=False)
        reconcile(check, today, by_rule[rule.key], among=reviewed)


def _by_outline(shadow_of: str) -> tuple[Iterable[list[str]], list[str]]:
    """Groups of NMIs that the rules cannot tell apart, and the NMIs to be judged one by one."""
    groups: dict[tuple, list[str]] = defaultdict(list)
    alone = []
    for nmi, is_linked, labels, edges in row_store.rows(_OUTLINES, f'"{shadow_of}"'):
        if is_linked or any(each in labels for each in _DATED_METERS):
            alone.append(nmi)
        else:
            in_order = sorted(set(edges))
            groups[labels, *map(in_order.index, edges)].append(nmi)
    return groups.values(), alone


def _judge(nmis: Iterable[str], shadow_of: str) -> Iterator[tuple[str, Found]]:
    """The first fault under each rule, at each NMI."""
    ordered = iter(sorted(nmis))
    while batch := list(islice(ordered, _BATCH)):
        registry = ProposedChange(_Replica(), [])
        registry.draft.fetch_families(batch)
        for nmi in batch:
            seen = set()
            for point, _, rule, fault in breaches.standing_faults(registry, nmi):
                if rule.key not in seen and _is_known(point, rule, shadow_of):
                    seen.add(rule.key)
                    yield (
                        rule.key,
                        Found(nmi, "", f"From {point.day}, as MSATS has it, {fault.what}"),
                    )


def _is_known(point: Point, rule: Rule, shadow_of: str) -> bool:
    """Whether the owner is shown enough to be sure of a fault."""
    if rule.key in _NOT_JUDGED or shadow_of not in point.holders.values():
        return False
    if rule.key == "REG-1" and not point.holder("FRMP"):
        return False
    is_behind = point.data["parent_nmi"] or point.data["premises_nmi"]
    sees_above = point.above and shadow_of in point.above.holders.values()
    return bool(sees_above or not is_behind or rule.key in ("REG-5", "REG-9"))
