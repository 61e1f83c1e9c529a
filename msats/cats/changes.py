"""What a request would do to the registry, and whom it concerns."""

from datetime import date

from msats.cats.models import ChangeRequest
from registry import codes, timeline
from registry.draft import Draft, Statement
from registry.market_time import OPEN
from registry.models import Role
from registry.points import Point

# At a child or a secondary settlement point, these stand in the network's place.
_STANDING_IN = {"LNSP": ("LNSP", "ENM", "NMISP")}


def change_date(request: ChangeRequest) -> date:
    day = request.actual_date or request.proposed_date
    assert day, "only a rejected request lacks a date"
    return day


def statements(request: ChangeRequest, draft: Draft) -> list[Statement]:
    """Each new holder takes its role from the change date, to the end date or the next change."""
    first = change_date(request)
    return [
        Statement(
            table=Role,
            key=(request.nmi, role),
            values={"participant_id": holder},
            from_date=first,
            to_date=_last_day(request, draft, role),
        )
        for role, holder in request.new_holders.items()
    ]


def _last_day(request: ChangeRequest, draft: Draft, role: str) -> date:
    line = draft.line(Role, request.nmi, role)
    return min(request.end_date or OPEN, timeline.run_end(line, change_date(request)))


def holders(request: ChangeRequest, draft: Draft, role: str, role_status: str) -> list[str]:
    """A role's new holder, or everyone who holds it on a day that the request covers."""
    if role_status == "N":
        return [request.new_holders[role]] if request.new_holders.get(role) else []
    first = change_date(request)
    last = max((_last_day(request, draft, each) for each in request.new_holders), default=first)
    found = (
        segment.values["participant_id"]
        for each in _STANDING_IN.get(role, (role,))
        for segment in timeline.within(draft.line(Role, request.nmi, each), first, last)
    )
    return list(dict.fromkeys(found))


def is_manually_read(request: ChangeRequest, draft: Draft) -> bool:
    point = Point.find(draft, request.nmi, change_date(request))
    meters = point.meters.values() if point else ()
    return any(meter["install_type"] in codes.MANUALLY_READ_TYPES for meter in meters)
