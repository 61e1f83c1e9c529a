"""What a change does beyond its own rows, in the same transaction.

When a premises moves to another TNI, its secondary settlement points move too. When it no longer
qualifies to have them, they lose their FRMPs.

An effect never overrides what an edit says of its own first day: the rules judge that instead. On
later days a point follows the one above it, whichever was edited first. So loading the same folder
twice gives the same result.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from registry.changes.proposed_change import Cause, ProposedChange, is_new_today
from registry.models import Nmi, Participant, Registration, Role
from registry.rules import RULES, Fault, Rule
from registry.rules.base import Aspect, column, holder_of, link
from registry.rules.secondary_points import PREMISES_CRITERIA, is_small_resource
from registry.timelines import timeline
from registry.timelines.draft import Consequence, Key, Table
from registry.timelines.point import Point
from registry.timelines.timeline import Timeline

_NOTIFIED_ROLES = ("FRMP", "ENM", "NMISP", "MC", "MDP")
_SANCTIONS = set(Registration.IN_FORCE) - {Registration.Status.REGISTERED}
_FRMP = holder_of("FRMP")
# The columns that a point shares with the one above it, and their names in a notice.
_CHILD_CODES = {"tni": "TNI"}
_SECONDARY_POINT_CODES = {"tni": "TNI", "dlf_code": "DLF code", "jurisdiction": "jurisdiction"}


class _Breach(NamedTuple):
    rule: Rule
    fault: Fault


def follow_registrations(proposed: ProposedChange) -> None:
    """A participant's categories follow its registrations."""
    for each in proposed.edits:
        if each.table is not Registration or (each.table, each.key) not in proposed.edited:
            continue
        participant_id, category = each.key
        status = each.values["status"] if each.values else ""
        is_in_force, was_listed = status in Registration.IN_FORCE, False
        line = proposed.draft.line(Participant, participant_id)
        for segment in timeline.within(line, each.from_date, each.to_date):
            is_listed = category in segment.values["categories"]
            if was_listed and not is_listed and status in _SANCTIONS:
                # A sanction brings back no category that has ended. The edit is refused.
                break
            was_listed = is_listed
            others = set(segment.values["categories"]) - {category}
            proposed.apply_effect(
                Participant,
                (participant_id,),
                {"categories": sorted(others | {category} if is_in_force else others)},
                max(each.from_date, segment.from_date),
                min(each.to_date, segment.to_date),
            )


def follow_points_above(proposed: ProposedChange, affected: dict[str, Cause]) -> None:
    """Carry a change at a parent or a premises down to the points behind it."""
    draft = proposed.draft
    behind = [nmi for nmi in affected if draft.above(nmi)]
    for nmi in sorted(behind, key=lambda nmi: (len(draft.reachable([nmi], upwards=True)), nmi)):
        frmps = draft.line(Role, nmi, "FRMP")
        code_effects: list[Consequence] = []
        frmp_effects: list[Consequence] = []
        for first, last in proposed.spans(nmi, affected[nmi].first_day):
            if (point := Point.find(draft, nmi, first)) and link(point):
                code_effects += _follow_codes(proposed, point, last)
                frmp_effects += _follow_frmp(proposed, point, last, frmps)
        _record_consequences(proposed, Nmi, (nmi,), code_effects)
        _record_consequences(proposed, Role, (nmi, "FRMP"), frmp_effects)


def _record_consequences(
    proposed: ProposedChange, table: Table, key: Key, consequences: list[Consequence]
) -> None:
    """Report a key's effects, unless the key has ended up just as it was before the change."""
    if consequences and proposed.draft.keep_unaltered(table, key, proposed.undo[table, key]):
        # One notice serves a run of days, so messages are compared without "From <day>, ".
        firsts: dict[str, Consequence] = {}
        for each in consequences:
            firsts.setdefault(each.message.partition(", ")[2], each)
        proposed.consequences += firsts.values()


def _consequence(point: Point, message: str, *also: str) -> Consequence:
    parties = frozenset({point.holder(role) for role in _NOTIFIED_ROLES} | set(also)) - {""}
    return Consequence(point.nmi, f"From {point.day}, {point.nmi} {message}", parties)


def _is_set_by_edits(
    proposed: ProposedChange, point: Point, aspect: Aspect, table: Table, *key: str
) -> bool:
    """Whether the edits link the point on its day, or give it this aspect from that very day."""
    if proposed.begins(point, link):
        return True
    is_first_day = proposed.has_edit_from(table, (point.nmi, *key), point.day) or is_new_today(
        point, link
    )
    return is_first_day and proposed.alters(point, aspect)


def _follow_codes(proposed: ProposedChange, point: Point, last: date) -> Iterator[Consequence]:
    if not (above := point.above):
        return
    shared_codes = _SECONDARY_POINT_CODES if point.premises else _CHILD_CODES
    for name, label in shared_codes.items():
        code = above.data[name]
        if point.data[name] != code and not _is_set_by_edits(proposed, point, column(name), Nmi):
            proposed.apply_effect(Nmi, (point.nmi,), {name: code}, point.day, last)
            yield _consequence(point, f"has the {label} {code}, following {above.nmi}")


def _follow_frmp(
    proposed: ProposedChange, point: Point, last: date, frmps: Timeline
) -> Iterator[Consequence]:
    """Move a secondary settlement point with its premises, or end its FRMP role.

    `frmps` is that role's timeline before any effect.
    """
    if not (point.data["premises_nmi"] and point.holder("FRMP")):
        return
    if not (breach := _why_frmp_must_end(proposed, point)):
        return
    is_edited = _is_set_by_edits(proposed, point, _FRMP, Role, "FRMP")
    if is_edited and _would_refuse(proposed, point, breach.fault):
        return

    key = (point.nmi, "FRMP")
    premises_frmp = point.premises.holder("FRMP") if point.premises else ""
    must_share_frmp = breach.rule.key == "SSP-10"
    if must_share_frmp and premises_frmp and _was_traded_with_premises(proposed, point, frmps):
        proposed.apply_effect(Role, key, {"participant_id": premises_frmp}, point.day, last)
        # A copy has not read the roles yet, so it sees the move.
        if not (breach := _why_move_is_barred(replace(point))):
            yield _consequence(point, "moves with its premises to a new FRMP", premises_frmp)
            return
    role_ends = timeline.run_end(proposed.draft.line(Role, *key), point.day)
    proposed.apply_effect(Role, key, None, point.day, role_ends)
    rule, fault = breach
    message = f"has no FRMP, under {rule.key} ({rule.clause}): {fault.what}"
    yield _consequence(point, message, premises_frmp)


def _why_frmp_must_end(proposed: ProposedChange, point: Point) -> _Breach | None:
    """Why the premises no longer lets this FRMP trade the point (NER 2.3.2 and 2.3.3)."""
    for key in (*PREMISES_CRITERIA, "SSP-10"):
        for fault in RULES[key].faults(point):
            return _Breach(RULES[key], fault)
    at_small_customer = point.premises and point.premises.is_small_customer
    if (
        at_small_customer
        and is_small_resource(point)
        and not _is_set_by_edits(proposed, point, is_small_resource, Nmi)
    ):
        rule = RULES["SSP-11"]
        for fault in rule.faults(point):
            if not fault.triggers:
                return _Breach(rule, fault)
    return None


def _why_move_is_barred(moved: Point) -> _Breach | None:
    """Why the premises' FRMP may not have the point. A later suspension takes no role away."""
    for rule in (RULES["SSP-11"], RULES["REG-3"]):
        for fault in rule.faults(moved):
            if not fault.triggers or is_new_today(moved, _FRMP):
                return _Breach(rule, fault)
    return None


def _would_refuse(proposed: ProposedChange, point: Point, fault: Fault) -> bool:
    return not fault.triggers or any(proposed.begins(point, aspect) for aspect in fault.triggers)


def _was_traded_with_premises(proposed: ProposedChange, point: Point, frmps: Timeline) -> bool:
    """Whether its FRMP had the small customer's premises too, before this change or this day."""
    premises, frmp = point.data["premises_nmi"], point.holder("FRMP")
    candidates = [Point.find(proposed.before, premises, point.day)]
    for role in proposed.draft.line(Role, premises, "FRMP"):
        day = role.to_date
        if timeline.on(frmps, day) and day < point.day <= timeline.run_end(frmps, day):
            candidates.append(Point.find(proposed.draft, premises, day))
    return any(was and was.is_small_customer and _FRMP(was) == frmp for was in candidates)
