"""Fills a sandbox from a participant's snapshot, so that its gateway can be tested on real NMIs.

A sandbox is a whole market, so its rules hold. The participants, nodes and DLF codes that the rows
name are added. An NMI's days that would still break a rule are left out, and listed.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import groupby, islice
from typing import Any

from msats.shadow.standing_data import participants, row_store
from msats.shadow.standing_data.row_reader import NMI_LAYOUTS
from registry.changes import breaches, operations
from registry.changes.proposed_change import ProposedChange
from registry.codes import JURISDICTION_REGIONS
from registry.core.audit import Entry
from registry.core.errors import Report, counted, quoted
from registry.core.market_time import BEGINNING, OPEN
from registry.models import LossFactor, Nmi, Node
from registry.timelines import timeline
from registry.timelines.draft import Draft, Edit, Table
from registry.timelines.timeline import Segment

_TABLES = {each.kind: each.table for each in NMI_LAYOUTS.values()}
_FAMILIES_AT_A_TIME = 2000
_MAX_LISTED = 1000

_CODES = """
SELECT DISTINCT tni, tni2, dlf_code, jurisdiction FROM believed,
    json_to_record(content::json) AS r(tni text, tni2 text, dlf_code text, jurisdiction text)
WHERE kind = 'nmi' ORDER BY jurisdiction
"""
_LINKS = """
SELECT owner, coalesce(content::json ->> 'parent_nmi', content::json ->> 'premises_nmi')
FROM believed WHERE is_linked AND kind = 'nmi'
"""
# A family is named for one of its NMIs.
_BY_FAMILY = """
SELECT coalesce(family, owner) COLLATE "C", kind, owner, from_date, to_date, content
FROM believed LEFT JOIN unnest(%s::text[], %s::text[]) AS f(nmi, family) ON nmi = owner
ORDER BY 1, owner, kind, key, from_date
"""


def fill(entry: Entry, report: Report) -> None:
    """Store what `believed` holds."""
    operations.change_standing_data(entry=entry, edits=[*participants.edits(), *_codes(report)])
    added, superseded, listed = Counter[Table](), Counter[Table](), 0
    families = _families()
    while batch := list(islice(families, _FAMILIES_AT_A_TIME)):
        draft = Draft(is_copy=True)
        draft.fetch_for([edit for family in batch for edit in family])
        for family in batch:
            for why in _take_what_is_lawful(draft, family):
                listed += 1
                if listed <= _MAX_LISTED:
                    report.warn("", why)
        for table, new, old in operations.write(entry=entry, draft=draft):
            added[table] += new
            superseded[table] += old
        operations.announce(entry=entry, draft=draft, with_new_nmis=False)
    if listed > _MAX_LISTED:
        report.warn("", f"and {listed - _MAX_LISTED:,} more that our rules would not take")
    operations.finish(entry, ((table, added[table], superseded[table]) for table in added))


def _codes(report: Report) -> Iterator[Edit]:
    """A node or a DLF for the days on which the registry has none, with a loss factor of 1."""
    named: dict[Table, dict[str, dict[str, Any]]] = {Node: {}, LossFactor: {}}
    for tni, tni2, dlf_code, jurisdiction in row_store.rows(_CODES):
        for each in filter(None, (tni, tni2)):
            region = JURISDICTION_REGIONS.get(jurisdiction, "")
            named[Node][each] = {"region": region, "tlf": Decimal(1)}
        if dlf_code:
            named[LossFactor][dlf_code] = {"dlf": Decimal(1)}
    draft = Draft()
    for table, codes in named.items():
        draft.fetch(table, codes)
        for code, values in sorted(codes.items()):
            for first, last in timeline.gaps(draft.line(table, code), BEGINNING, OPEN):
                yield Edit(table=table, key=(code,), values=values, from_date=first, to_date=last)
        if new := sorted(code for code in codes if not draft.line(table, code)):
            what = counted(len(new), "node" if table is Node else "DLF code")
            report.warn("", f"Added {what} with a loss factor of 1: {' '.join(new[:50])}")


def _families() -> Iterator[list[Edit]]:
    heads: dict[str, str] = {}

    def head(nmi: str) -> str:
        while nmi in heads:
            nmi = heads[nmi]
        return nmi

    for nmi, above in row_store.rows(_LINKS):
        if above and head(nmi) != head(above):
            heads[head(nmi)] = head(above)
    found = row_store.rows(_BY_FAMILY, list(heads), list(map(head, heads)))
    for _, own in groupby(found, lambda row: row[0]):
        yield [_edit(*row[1:]) for row in own]


def _edit(kind: str, nmi: str, first: date, last: date, content: str) -> Edit:
    table = _TABLES[kind]
    stated = {n: table._meta.get_field(n).to_python(v) for n, v in json.loads(content).items()}  # type: ignore[union-attr]
    key = (nmi, *(stated.pop(name) for name in table.KEY[1:]))
    values = table.defaults() | stated
    return Edit(table=table, key=key, values=values, from_date=first, to_date=last, origin=nmi)


def _take_what_is_lawful(draft: Draft, edits: list[Edit]) -> Iterator[str]:
    """Put a family in the draft. Yields its warnings, and what is left out."""
    unfit = {each.origin: why for each in edits if (why := _unknown_code(each))}
    yield from (f"NMI {nmi} is left out: {why}" for nmi, why in unfit.items())
    edits = [each for each in edits if each.origin not in unfit]
    if not operations.propose(draft=draft, edits=edits):
        yield from (each.message for each in draft.warnings)
        return
    mastered = {each.origin for each in edits if each.table is Nmi}
    for nmi in sorted({each.origin for each in edits} - mastered):
        if not draft.line(Nmi, nmi):
            yield f"NMI {nmi} is left out until its master row is loaded"
    # Leaving out a point's days may leave those behind it, or its next days, in breach.
    while unlawful := _unlawful_days(draft, edits):
        for nmi, spans in unlawful.items():
            yield from _describe(nmi, spans)
        edits = [part for each in edits for part in _without(each, unlawful.get(each.origin, []))]
    mastered = {each.origin for each in edits if each.table is Nmi}
    edits = [each for each in edits if each.origin in mastered or draft.line(Nmi, each.origin)]
    for problem in operations.propose(draft=draft, edits=edits):
        yield f"NMI {problem.where} is left out, with any linked to it: {problem.message}"
    yield from (each.message for each in draft.warnings)


def _unknown_code(edit: Edit) -> str:
    if edit.table is Nmi and edit.values:
        for name in ("jurisdiction", "classification", "status", "tni", "dlf_code"):
            if not edit.values[name]:
                return f"it has no {Nmi._meta.get_field(name).verbose_name}"  # type: ignore[union-attr]
    for name in ("classification", "install_type", "jurisdiction"):
        if edit.values and name in edit.values:
            field: Any = edit.table._meta.get_field(name)
            if edit.values[name] not in dict(field.flatchoices):
                return f"we know no {field.verbose_name} {quoted(edit.values[name])}"
    return ""


def _unlawful_days(draft: Draft, edits: list[Edit]) -> dict[str, list[tuple[date, date, str]]]:
    """For each NMI, the runs of days in its master rows that break a rule, and why."""
    proposed = ProposedChange(draft, edits)
    masters = [each for each in edits if each.table is Nmi]
    found = defaultdict(list)
    for nmi in dict.fromkeys(each.origin for each in masters):
        for point, last, rule, fault in breaches.standing_faults(proposed, nmi):
            if any(m.origin == nmi and m.from_date <= point.day <= m.to_date for m in masters):
                found[nmi].append((point.day, last, f"{rule.key} ({rule.clause}): {fault.what}"))
    draft.revert(proposed.undo)
    return found


def _without(edit: Edit, spans: Iterable[tuple[date, date, str]]) -> Iterator[Edit]:
    line: timeline.Timeline = (Segment(edit.from_date, edit.to_date, {}),)
    for first, last, _ in spans if edit.table is Nmi else ():
        line = timeline.remove(line, first, last)
    return (replace(edit, from_date=part.from_date, to_date=part.to_date) for part in line)


def _describe(nmi: str, spans: list[tuple[date, date, str]]) -> Iterator[str]:
    by_reason: dict[str, list[date]] = defaultdict(list)
    for first, last, why in spans:
        by_reason[why] += [first, last]
    for why, ends in by_reason.items():
        until = "on" if max(ends) == OPEN else f"to {max(ends)}"
        yield f"NMI {nmi} is left out from {min(ends)} {until}, under {why}"
