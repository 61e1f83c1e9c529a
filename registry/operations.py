"""The one write path for standing data. Files and change requests both come through here."""

from collections.abc import Iterable, Iterator
from datetime import date

from registry import effects, timeline
from registry.audit import Entry
from registry.draft import NMI_TABLES, Draft, Statement, Undo
from registry.market_time import BEGINNING, OPEN
from registry.models import Nmi, Participant, Role
from registry.points import Point, reachable, spans
from registry.problems import Problem, Refused, counted
from registry.rules import RULES, Fault


def change_standing_data(*, entry: Entry, statements: Iterable[Statement]) -> None:
    """Make all the statements true, or raise Refused with every rule that they would break."""
    draft = Draft()
    if problems := propose(draft=draft, statements=list(statements)):
        raise Refused(problems)
    commit(entry=entry, draft=draft)


def propose(*, draft: Draft, statements: list[Statement], keep: bool = True) -> list[Problem]:
    """Try statements, with their knock-on effects, as one change. Returns the rules it breaks.

    The draft keeps the change only if it breaks none and `keep` is set. To judge many changes
    with a fixed number of queries, fetch for them all first.
    """
    draft.fetch_for(statements)
    undo: Undo = {}
    for statement in statements:
        draft.put(statement, undo)
    effects.follow(draft, statements, undo)
    problems = [*_orphans(draft, statements), *_breaches(draft, undo)]
    if problems or not keep:
        draft.revert(undo)
    return problems


def commit(*, entry: Entry, draft: Draft) -> None:
    """Write what the draft has kept. The draft must have been read inside the same entry."""
    for table, count in draft.write(entry.recorded_at).items():
        entry.notes.append(counted(count, f"{table._meta.verbose_name} row"))


def _orphans(draft: Draft, statements: list[Statement]) -> Iterator[Problem]:
    for each in statements:
        if each.table in NMI_TABLES and not draft.line(Nmi, each.key[0]):
            yield Problem(each.origin, f"NMI {each.key[0]} is not in the registry")


def _breaches(draft: Draft, undo: Undo) -> Iterator[Problem]:
    for nmi, (first, last, origin) in sorted(_touched(draft, undo).items()):
        seen = set()
        for point, _ in spans(draft, nmi, first, last):
            for rule in RULES:
                for fault in rule.check(point):
                    if fault not in seen:
                        seen.add(fault)
                        yield Problem(
                            _origin(point, fault) or origin,
                            f"{rule.key} (NER {rule.clause}): on {point.day} NMI {nmi} "
                            f"{fault.what}; {fault.remedy}",
                        )


def _origin(point: Point, fault: Fault) -> str:
    draft = point.draft
    line = draft.line(Role, point.nmi, fault.role) if fault.role else draft.line(Nmi, point.nmi)
    segment = timeline.on(line, point.day)
    return segment.origin if segment else ""


def _touched(draft: Draft, undo: Undo) -> dict[str, tuple[date, date, str]]:
    """For each NMI that the change could put in breach: the days to check, and the cause."""
    touched: dict[str, tuple[date, date, str]] = {}
    holders = {key[0] for (table, key), before in undo.items() if table is Participant and before}
    held_by: dict[str, set[str]] = {}
    if holders:
        roles = Role.objects.as_at(None).filter(participant_id__any=holders)
        for holder, nmi in roles.values_list("participant_id", "nmi"):
            held_by.setdefault(holder, set()).add(nmi)
        draft.fetch_families(nmi for nmis in held_by.values() for nmi in nmis)

    for (table, key), before in undo.items():
        if table in NMI_TABLES:
            nmis = reachable(draft, [key[0]], upwards=False)
        else:
            # Nodes and loss factors only ever gain days, which breaks no rule.
            nmis = held_by.get(key[0], set()) if table is Participant else set()
        new = [segment for segment in draft.line(table, *key) if segment not in before]
        origin = next((segment.origin for segment in new if segment.origin), "")
        for nmi in nmis if new else ():
            first, last, cause = touched.get(nmi, (OPEN, BEGINNING, origin))
            touched[nmi] = (min(first, new[0].from_date), max(last, new[-1].to_date), cause)
    return touched
