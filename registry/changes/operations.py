"""The one write path for standing data. Files, the admin and change requests all come here."""

from collections.abc import Iterable

from registry import findings
from registry.changes import breaches, invalid_edits, knock_on_effects, notices
from registry.changes.proposed_change import ProposedChange
from registry.core.audit import Entry
from registry.core.errors import Problem, Refused, counted
from registry.core.market_time import day_of
from registry.models import Registration
from registry.timelines.draft import Draft, Edit, Table


def change_standing_data(*, entry: Entry, edits: Iterable[Edit]) -> Draft:
    """Make all the edits true, or raise Refused with every rule that they would break.

    Returns the draft, which has the change's `warnings`, and its knock-on `consequences`.
    """
    draft = Draft()
    if problems := propose(draft=draft, edits=list(edits)):
        raise Refused(problems)
    commit(entry=entry, draft=draft)
    return draft


def propose(*, draft: Draft, edits: list[Edit], keep: bool = True) -> list[Problem]:
    """Try edits, with their knock-on effects, as one change. Returns the rules it breaks.

    The draft keeps the change only if it breaks none and `keep` is set. To judge many changes
    with a fixed number of queries, fetch for them all first.
    """
    if edits and (owner := draft.shadow_of()):
        why = f"This home is {owner}'s shadow, so its standing data changes only by loading files"
        return [Problem("", why)]
    draft.warnings = []
    proposed = ProposedChange(draft, edits)
    knock_on_effects.follow_registrations(proposed)
    affected = proposed.affected_nmis()
    knock_on_effects.follow_points_above(proposed, affected)
    problems = [*invalid_edits.problems(draft, edits), *breaches.problems(proposed, affected)]
    if problems:
        draft.warnings = []
    if problems or not keep:
        draft.revert(proposed.undo)
    else:
        draft.consequences += proposed.consequences
    return problems


def commit(*, entry: Entry, draft: Draft) -> None:
    """Write what the draft has kept. The draft must have been read inside the same entry."""
    finish(entry, write(entry=entry, draft=draft))


def write(*, entry: Entry, draft: Draft) -> list[tuple[Table, int, int]]:
    """One part of a change. Returns the rows added and superseded, for `finish`."""
    if counts := list(draft.write(entry.recorded_at)):
        notices.notify_of_consequences(draft.consequences, entry.recorded_at)
        findings.after_change(draft=draft, day=day_of(entry.recorded_at))
    return counts


def describe_rows(table: Table, added: int, superseded: int) -> str:
    rows = counted(added, f"{table._meta.verbose_name} row")
    return f"{rows} in place of {superseded:,}" if superseded else rows


def finish(entry: Entry, counts: Iterable[tuple[Table, int, int]]) -> None:
    for table, added, superseded in counts:
        entry.notes.append(describe_rows(table, added, superseded))
        if table is Registration:
            notices.notify_of_consequences(
                notices.provider_sanctions(entry.recorded_at), entry.recorded_at
            )
            findings.after_registrations(day_of(entry.recorded_at))
