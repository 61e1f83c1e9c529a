"""The one write path for standing data. Files, the admin and change requests all come here."""

from collections.abc import Callable, Iterable

from registry import findings
from registry.changes import breaches, displaced_frmps, invalid_edits, knock_on_effects, notices
from registry.changes.differences import Announced, Difference
from registry.changes.proposed_change import ProposedChange
from registry.core.audit import Entry
from registry.core.errors import Problem, Refused, counted
from registry.core.market_time import day_of
from registry.models import DisplacedFrmp, Exemption, Registration
from registry.timelines.draft import Draft, Edit, Table

# Each is given what a write changed of roles and bills, inside that write, to tell the parties.
announcers: list[Callable[[Entry, list[Difference]], None]] = []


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
    displaced_frmps.follow_edits(proposed)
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
    counts = write(entry=entry, draft=draft)
    announce(entry=entry, draft=draft, with_new_nmis=True)
    finish(entry, counts)


def write(*, entry: Entry, draft: Draft) -> list[tuple[Table, int, int]]:
    """One part of a change, yet to be announced. Returns the rows added and superseded."""
    _forget_undone_effects(draft)
    if counts := list(draft.write(entry.recorded_at)):
        notices.notify_of_consequences(draft.consequences, entry.recorded_at)
        findings.after_change(draft=draft, day=day_of(entry.recorded_at))
    return counts


def _forget_undone_effects(draft: Draft) -> None:
    """An effect that one change had and another in the same write undid leaves no trace."""
    stored, undone = draft.stored, set()
    for table, key in {each.about for each in draft.consequences if each.about}:
        if not draft.keep_unaltered(table, key, stored.line(table, *key)):
            undone.add((table, key))
        for kept_for_it in (DisplacedFrmp, Exemption):
            for other, line in stored.lines(kept_for_it, key[0]).items():
                draft.keep_unaltered(kept_for_it, other, line)
    draft.consequences = [each for each in draft.consequences if each.about not in undone]


def announce(*, entry: Entry, draft: Draft, with_new_nmis: bool) -> None:
    """Tell those whose roles or bills a written draft changed."""
    differences = Announced(draft).remaining(with_new_nmis=with_new_nmis)
    if differences and not draft.shadow_of():
        for announcer in announcers:
            announcer(entry, differences)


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
