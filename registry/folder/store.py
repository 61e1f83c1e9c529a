"""Checks and stores a load's standing data, in bounded memory."""

from collections import Counter
from collections.abc import Callable

from registry.changes import knock_on_effects, operations
from registry.changes.proposed_change import Trial
from registry.core import bulk_sql
from registry.core.audit import Entry
from registry.core.errors import MAX_ERRORS, Report
from registry.folder import reader
from registry.folder.spool import Spool
from registry.timelines.draft import NMI_TABLES, Draft, Statement, Table


def _dependents(shared: list[Statement]) -> list[str]:
    """The stored NMIs that these could put in breach, unless their own statements go with them."""
    trial = Trial(Draft(), shared)
    knock_on_effects.follow_registrations(trial)
    return list(trial.touched())


def store(
    *,
    entry: Entry,
    exported: list[Statement],
    spool: Spool,
    report: Report,
    on_step: Callable[[str], None],
) -> None:
    """If `report` gains an error, the caller must roll back."""
    added, superseded, done = Counter[Table](), Counter[Table](), 0
    lots = spool.lots(_dependents(exported + spool.held)) if spool.has_spilled else [spool.held]
    # With a row left out, the rules would blame every row that names it.
    is_whole = not report.error_count
    for number, lot in enumerate(lots):
        on_step(f"Checking and storing standing data: {done:,} rows so far")
        errors, done, draft = report.error_count, done + len(lot), Draft()
        reader.check_overlaps(lot, report)
        if is_whole and report.error_count == errors:
            # The folder's own tables come last, so that they can complete an export's rows.
            statements = lot if number else exported + lot
            for problem in operations.propose(draft=draft, statements=statements):
                report.error(problem.where, problem.message)
        if report.error_count > MAX_ERRORS:
            return
        if report.error_count > errors or not is_whole:
            is_whole = is_whole and number > 0
            continue
        for table, new, old in operations.write(entry=entry, draft=draft):
            added[table] += new
            superseded[table] += old
        reader.warn_of_unended(lot, draft, report)
        reader.warn_of_idle(lot, draft, report)
        for each in draft.consequences:
            report.warn("", each.message, kind="knock-on effects")
    if spool.has_spilled:
        bulk_sql.analyse(*(table for table in NMI_TABLES if added[table]))
    operations.finish(entry, ((table, added[table], superseded[table]) for table in added))
