"""What a change does beyond its own rows, in the same transaction.

When a premises moves to another TNI, its secondary settlement points move too. When it no longer
qualifies to have them, they lose their FRMPs, which is `secondary_frmps`.

An effect never overrides what an edit says of its own first day: the rules judge that instead. On
later days a point follows the one above it, whichever was edited first. So loading the same folder
twice gives the same result.
"""

from collections.abc import Iterator
from datetime import date

from registry.changes import notices, secondary_frmps
from registry.changes.proposed_change import Cause, ProposedChange
from registry.models import Nmi, Participant, Registration
from registry.rules.base import column, link
from registry.timelines import timeline
from registry.timelines.draft import Consequence
from registry.timelines.point import Point

_SANCTIONS = set(Registration.IN_FORCE) - {Registration.Status.REGISTERED}
# The columns that a point shares with the one above it, and their names in a notice.
_CHILD_CODES = {"tni": "TNI"}
_SECONDARY_POINT_CODES = {"tni": "TNI", "dlf_code": "DLF code", "jurisdiction": "jurisdiction"}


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
        spans = proposed.spans(nmi, affected[nmi].first_day)
        code_effects: list[Consequence] = []
        for first, last in spans:
            if (point := Point.find(draft, nmi, first)) and link(point):
                code_effects += _follow_codes(proposed, point, last)
        if code_effects:
            proposed.report(Nmi, (nmi,), code_effects)
        if any(each.values["premises_nmi"] for each in draft.line(Nmi, nmi)):
            secondary_frmps.follow_premises(proposed, nmi, spans)


def _follow_codes(proposed: ProposedChange, point: Point, last: date) -> Iterator[Consequence]:
    if not (above := point.above):
        return
    shared_codes = _SECONDARY_POINT_CODES if point.premises else _CHILD_CODES
    for name, label in shared_codes.items():
        code = above.data[name]
        if point.data[name] != code and not proposed.is_set_by_edits(point, column(name), Nmi):
            proposed.apply_effect(Nmi, (point.nmi,), {name: code}, point.day, last)
            yield notices.consequence(point, f"has the {label} {code}, following {above.nmi}")
