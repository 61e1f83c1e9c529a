"""A retailer may stop trading its secondary settlement point, and sometimes must (NER 2.3.2(b))."""

from msats.cats.requests.requested_change import RequestedChange
from msats.cats.rules.rulebook import Rulebook
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core.market_time import day_of
from registry.timelines.draft import Consequence
from registry.timelines.point import Point


def notice(change: RequestedChange, rulebook: Rulebook) -> Consequence:
    """Says why to the operator, and to those who can correct the premises' classification."""
    request, point = change.request, Point.find(change.draft, change.nmi, change.first)
    reason = rulebook.reason(request.code, day_of(request.lodged_at))
    assert point
    why = f"code {request.code}: {reason.title}" if reason else f"code {request.code}"
    at_premises = [
        point.premises.holder(role) for role in ("FRMP", "LNSP", "ENM") if point.premises
    ]
    return notices.consequence(
        point, f"is given up by its FRMP, with {why}", OPERATOR, *at_premises
    )
