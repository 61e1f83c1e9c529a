from typing import Any

from django.urls import path

from msats.console.admin.layout import frame
from msats.console.pages import routes  # noqa: F401 (it registers the converter `code`)
from msats.console.participants import overview
from msats.console.participants.connections import gateways, keys, logins, queues
from msats.console.participants.joining import pages as joining
from registry.admin import visitor
from registry.core import shadow


def _in_a_market(make: Any, *any_of: str) -> Any:
    """A shadow registers nobody and delivers nothing."""
    return frame(make, *any_of, exists=lambda: not visitor.once(shadow.owner))


_ONE, _SEES = "participants/<code:participant_id>/", "registry.view_participant"
urlpatterns = [
    path(
        "participants/new/",
        _in_a_market(joining.begin, "registry.add_participant"),
        name="new_participant",
    ),
    path(_ONE, frame(overview.page, _SEES), name="participant_page"),
    path(_ONE + "join/<slug:step>/", _in_a_market(joining.page, _SEES), name="joining"),
    path(_ONE + "keys/", frame(keys.in_the_admin, "b2b.view_apikey", keys.ISSUE), name="keys"),
    path(_ONE + "logins/", frame(logins.page, "console.view_member", logins.GRANT), name="logins"),
    path(
        _ONE + "gateway/",
        _in_a_market(gateways.page, "b2b.view_gateway", gateways.CHANGE),
        name="gateway",
    ),
    path(_ONE + "queue/", _in_a_market(queues.page, "b2b.view_queueitem"), name="queue"),
    path("queues/", _in_a_market(queues.everyones, "b2b.view_queueitem"), name="queues"),
]
