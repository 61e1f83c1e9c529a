"""What a change does beyond its own rows, in the same transaction.

An effect leaves alone what an edit alters from its own first day, for the rules to judge. On
later days the point follows the one above it, whichever was stated first, so a folder loads twice.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from registry.changes.proposed_change import ProposedChange, changes
from registry.models import Nmi, Participant, Registration, Role
from registry.rules import RULES, Fault, Rule
from registry.rules.base import Aspect, column, holder_of, link
from registry.rules.secondary_points import PREMISES_CRITERIA, is_small_resource
from registry.timelines import timeline
from registry.timelines.draft import Consequence, Key, Table
from registry.timelines.point import Point
from registry.timelines.timeline import Timeline

_TOLD = ("FRMP", "ENM", "NMISP", "MC", "MDP")
_SANCTIONS = set(Registration.IN_FORCE) - {Registration.Status.REGISTERED}
_FRMP = holder_of("FRMP")
# What a secondary settlement point shares with its premises. A child shares only the first.
_CODES = (("tni", "TNI"), ("dlf_code", "DLF code"), ("jurisdiction", "jurisdiction"))


def follow_registrations(proposed: ProposedChange) -> None:
    """A participant's categories follow its registrations."""
    for each in proposed.edits:
        if each.table is not Registration or (each.table, each.key) not in proposed.stated:
            continue
        participant_id, category = each.key
        status = each.values["status"] if each.values else ""
        wanted, was_listed = status in Registration.IN_FORCE, False
        line = proposed.draft.line(Participant, participant_id)
        for segment in timeline.within(line, each.from_date, each.to_date):
            is_listed = category in segment.values["categories"]
            if was_listed and not is_listed and status in _SANCTIONS:
                # A sanction brings back no category that has ended. The edit is refused.
                break
            was_listed = is_listed
            others = set(segment.values["categories"]) - {category}
            proposed.put(
                Participant,
                (participant_id,),
                {"categories": sorted(others | {category} if wanted else others)},
                max(each.from_date, segment.from_date),
                min(each.to_date, segment.to_date),
            )


def follow_points_above(proposed: ProposedChange, touched: dict[str, tuple[date, str]]) -> None:
    """Carry a change at a parent or a premises down to the points behind it."""
    draft = proposed.draft
    behind = [nmi for nmi in touched if draft.above(nmi)]
    for nmi in sorted(behind, key=lambda nmi: (len(draft.reachable([nmi], upwards=True)), nmi)):
        frmps = draft.line(Role, nmi, "FRMP")
        of_codes: list[Consequence] = []
        of_frmp: list[Consequence] = []
        for first, last in proposed.spans(nmi, touched[nmi][0]):
            if (point := Point.find(draft, nmi, first)) and link(point):
                of_codes += _follow_codes(proposed, point, last)
                of_frmp += _follow_frmp(proposed, point, last, frmps)
        _tell(proposed, Nmi, (nmi,), of_codes)
        _tell(proposed, Role, (nmi, "FRMP"), of_frmp)


def _tell(
    proposed: ProposedChange, table: Table, key: Key, consequences: list[Consequence]
) -> None:
    """Effects that only undid an edit of what the key used to be are no news."""
    if consequences and proposed.draft.keep_unaltered(table, key, proposed.undo[table, key]):
        # One notice serves a run of days.
        firsts: dict[str, Consequence] = {}
        for each in consequences:
            firsts.setdefault(each.message.partition(", ")[2], each)
        proposed.consequences += firsts.values()


def _consequence(point: Point, message: str, *also: str) -> Consequence:
    parties = frozenset({point.holder(role) for role in _TOLD} | set(also)) - {""}
    return Consequence(point.nmi, f"From {point.day}, {point.nmi} {message}", parties)


def _is_stated(
    proposed: ProposedChange, point: Point, aspect: Aspect, table: Table, *key: str
) -> bool:
    """Whether the edits link the point on its day, or give it this from that very day."""
    if proposed.begins(point, link):
        return True
    is_first_day = proposed.starts(table, (point.nmi, *key), point.day) or changes(point, link)
    return is_first_day and proposed.alters(point, aspect)


def _follow_codes(proposed: ProposedChange, point: Point, last: date) -> Iterator[Consequence]:
    if not (above := point.above):
        return
    for name, label in _CODES[: None if point.premises else 1]:
        code = above.data[name]
        if point.data[name] != code and not _is_stated(proposed, point, column(name), Nmi):
            proposed.put(Nmi, (point.nmi,), {name: code}, point.day, last)
            yield _consequence(point, f"has the {label} {code}, following {above.nmi}")


def _follow_frmp(
    proposed: ProposedChange, point: Point, last: date, frmps: Timeline
) -> Iterator[Consequence]:
    """Move a secondary settlement point with its premises, or end its FRMP role.

    `frmps` is that role's timeline before any effect.
    """
    if not (point.data["premises_nmi"] and point.holder("FRMP")):
        return
    if not (cause := _lapse(proposed, point)):
        return
    if _is_stated(proposed, point, _FRMP, Role, "FRMP") and _would_refuse(
        proposed, point, cause[1]
    ):
        return
    key, winner = (point.nmi, "FRMP"), point.premises.holder("FRMP") if point.premises else ""
    if cause[0].key == "SSP-10" and winner and _was_traded_with_premises(proposed, point, frmps):
        proposed.put(Role, key, {"participant_id": winner}, point.day, last)
        # A copy has not read the roles yet, so it sees the move.
        if not (cause := _bar(replace(point))):
            yield _consequence(point, "moves with its premises to a new FRMP", winner)
            return
    rule, fault = cause
    proposed.put(
        Role, key, None, point.day, timeline.run_end(proposed.draft.line(Role, *key), point.day)
    )
    message = f"has no FRMP, under {rule.key} ({rule.clause}): {fault.what}"
    yield _consequence(point, message, winner)


def _lapse(proposed: ProposedChange, point: Point) -> tuple[Rule, Fault] | None:
    """Why the premises no longer lets this FRMP trade the point (NER 2.3.2 and 2.3.3)."""
    for key in (*PREMISES_CRITERIA, "SSP-10"):
        for fault in RULES[key].faults(point):
            return RULES[key], fault
    at_small = point.premises and point.premises.is_small_customer
    if (
        at_small
        and is_small_resource(point)
        and not _is_stated(proposed, point, is_small_resource, Nmi)
    ):
        rule = RULES["SSP-11"]
        return next(((rule, fault) for fault in rule.faults(point) if not fault.when), None)
    return None


def _bar(moved: Point) -> tuple[Rule, Fault] | None:
    """Why the premises' FRMP may not have the point. A later suspension takes no role away."""
    for rule in (RULES["SSP-11"], RULES["REG-3"]):
        for fault in rule.faults(moved):
            if not fault.when or changes(moved, _FRMP):
                return rule, fault
    return None


def _would_refuse(proposed: ProposedChange, point: Point, fault: Fault) -> bool:
    return not fault.when or any(proposed.begins(point, aspect) for aspect in fault.when)


def _was_traded_with_premises(proposed: ProposedChange, point: Point, frmps: Timeline) -> bool:
    """Whether its FRMP had the small customer's premises too, before this change or this day."""
    premises, frmp = point.data["premises_nmi"], point.holder("FRMP")
    candidates = [Point.find(proposed.before, premises, point.day)]
    for role in proposed.draft.line(Role, premises, "FRMP"):
        day = role.to_date
        if timeline.on(frmps, day) and day < point.day <= timeline.run_end(frmps, day):
            candidates.append(Point.find(proposed.draft, premises, day))
    return any(was and was.is_small_customer and _FRMP(was) == frmp for was in candidates)
