"""What a request would do to the registry, and whom it concerns."""

from datetime import date

from msats.cats.models import ChangeRequest
from registry import codes, timeline
from registry.draft import Draft, Statement
from registry.market_time import DAY, OPEN
from registry.models import Meter, Role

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
    first, line = change_date(request), draft.line(Role, request.nmi, role)
    now = draft.on(first, Role, request.nmi, role)
    changes = (s.from_date - DAY for s in line if s.from_date > first and s.values != now)
    return min(request.end_date or OPEN, next(changes, OPEN))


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
    meters = (
        timeline.on(line, change_date(request)) for line in draft.lines(Meter, request.nmi).values()
    )
    return any(m and m.values["install_type"] in codes.MANUALLY_READ_TYPES for m in meters)
