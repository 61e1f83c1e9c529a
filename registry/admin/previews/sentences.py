"""A write's differences in words, and as a table of each field before and after."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.template.loader import render_to_string
from django.utils.text import capfirst

from registry.admin import wording
from registry.admin.base import link
from registry.admin.previews.differences import Difference, Written
from registry.core.errors import counted
from registry.models import IssuedNmi, Nmi, Registration, Role

MAX_SHOWN = 200
_MAX_SAID = 3
# As `registry.changes.operations.describe_rows` notes a table's rows.
_ROWS = re.compile(r"([\d,]+) (.+) rows?(?: in place of ([\d,]+))?")
_DONE = {
    "add": "added",
    "change": "changed",
    "end": "ended",
    "make": "made",
    "issue": "issued",
    "record": "recorded",
}


def describe(
    differences: Sequence[Difference], *, is_done: bool, is_cut: bool = False
) -> list[str]:
    """The first few, each in a sentence. `is_cut` says that there are more than these."""
    new_nmis = {d.row.nmi for d in differences if isinstance(d.row, Nmi) and not d.before}
    parts: dict[str, Counter[str]] = {nmi: Counter() for nmi in new_nmis}
    said = []
    for each in differences:
        nmi = getattr(each.row, "nmi", "")
        if each.table is Nmi or each.before or nmi not in new_nmis:
            said.append(each)
        elif each.table is not IssuedNmi:
            parts[nmi][str(each.table._meta.verbose_name)] += 1
    found = []
    for each in said[:_MAX_SAID]:
        verb, rest = _clause(each)
        text = f"{_DONE[verb] if is_done else f'this will {verb}'} {rest}"
        text += f", {wording.days(each.from_date, each.to_date)}" * (each.table is not IssuedNmi)
        if isinstance(each.row, Nmi) and not is_cut and (own := parts.pop(each.row.nmi, None)):
            text += f", with {wording.listed([counted(n, kind) for kind, n in own.items()])}"
        found.append(wording.sentence(text))
    if not is_cut and (more := len(said[_MAX_SAID:])):
        found.append(f"There {'is' if more == 1 else 'are'} {counted(more, 'more change')}.")
    return found


def _clause(difference: Difference) -> tuple[str, str]:
    row, subject = difference.row, wording.subject(difference.row)
    if not difference.after:
        holder = (
            f", held by {wording.participant(row.participant_id)}" if isinstance(row, Role) else ""
        )
        return "end", subject + holder
    if isinstance(row, Registration):
        who, category = wording.participant(row.participant_id), row.category
        return "record", f"{who} as {row.status.lower()} in the category {category}"
    if not difference.before:
        if isinstance(row, Role):
            return "make", f"{wording.participant(row.participant_id)} {subject}"
        if isinstance(row, IssuedNmi):
            return "issue", f"NMI {row.nmi} to {wording.participant(row.participant_id)}"
        return "add", subject
    changed = list(fields(difference))
    if len(changed) > 1 or difference.values()[0][0] in row.SECRET:
        return "change", f"the {wording.listed([name for name, *_ in changed])} of {subject}"
    ((name, before, after),) = changed
    what = subject if isinstance(row, Role) else f"the {name} of {subject}"
    return "change", f"{what} from {before or 'nothing'} to {after or 'nothing'}"


def fields(difference: Difference) -> Iterator[tuple[str, str, str]]:
    """Each field's label, and its value before and after."""
    table = difference.table
    for column, *values in difference.values():
        before, after = (
            "(not shown)" if each and column in table.SECRET else wording.value(table, column, each)
            for each in values
        )
        yield wording.label(table, column), before, after


def before_and_after(differences: Sequence[Difference], *, is_stored: bool) -> str:
    """Only what `is_stored` can be linked to."""
    groups: list[dict[str, Any]] = []
    for each in differences[:MAX_SHOWN]:
        subject = capfirst(wording.subject(each.row))
        verb = "changed" if each.before and each.after else "added" if each.after else "ended"
        groups.append(
            {
                "subject": link(each.row, subject) if is_stored else subject,
                "how": f"{verb} {wording.days(each.from_date, each.to_date)}",
                "fields": [(capfirst(name), *values) for name, *values in fields(each)],
            }
        )
    context = {"groups": groups, "more": len(differences[MAX_SHOWN:])}
    return render_to_string("registry/before_and_after.html", context)


def of_notes(notes: Iterable[str], written: Written) -> str:
    """A write's own notes, but for its counts of the tables whose differences are all known."""
    known = {each.table for each in written.differences} - written.cut_tables
    said, found = {str(table._meta.verbose_name) for table in known}, []
    for note in filter(None, notes):
        if not (rows := _ROWS.fullmatch(note)):
            found.append(re.sub(r"^([\d,]+) row(s?) of ", r"\1 record\2 of ", note))
        elif rows[2] not in said:
            added, kind, replaced = rows.groups()
            records = f"{added} {kind.removesuffix(' row')} record{'s' * (added != '1')}"
            found.append(f"{records}, replacing {replaced}" if replaced else records)
    return "; ".join(found)


def of_write(written: Written, notes: Iterable[str]) -> list[str]:
    """What a write that has been kept did."""
    said = describe(written.differences, is_done=True, is_cut=bool(written.cut_tables))
    if rest := of_notes(notes, written):
        said.append(wording.sentence(f"In all: {rest}" if written.cut_tables else rest))
    return said
