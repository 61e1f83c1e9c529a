"""Works out the parent and the network role of a child or a secondary settlement point.

aseXML has one element for the point above, and calls every network role LNSP. So for a child,
ChildEmbeddedNetworkIdentifier names its parent and LNSP means ENM. For a secondary settlement
point, they mean its premises and its NMISP.
"""

from collections.abc import Iterator

from b2b.asexml.events import Code, Event
from msats.cats.asexml.columns import ABOVE, POINT
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import ChangeReason, ChangeRequest, Effect
from msats.cats.requests.requested_change import RequestedChange
from registry.core.errors import quoted
from registry.models import Nmi, Role
from registry.timelines.draft import Draft

_ELEMENT = POINT.by_name[ABOVE].field


def _point_values(request: ChangeRequest) -> dict:
    return next((row["values"] for row in request.rows if row["kind"] == POINT.name), {})


class ParentLinks:
    def __init__(self, draft: Draft, requests: list[ChangeRequest]) -> None:
        self.draft = draft
        names = {_point_values(each).get(ABOVE, "") for each in requests} - {""}
        parents = Nmi.objects.as_at(None).filter(
            embedded_network__any=names, embedded_network__gt=""
        )
        self.parents = list(parents) if names else []
        draft.fetch_families([*names, *(each.nmi for each in self.parents)])

    def resolve(self, request: ChangeRequest, reason: ChangeReason) -> Iterator[Event]:
        """Put the request's link and network role in the registry's terms."""
        change, values = RequestedChange(request, self.draft), _point_values(request)
        now = {} if request.effect == Effect.CREATE else change.point or {}
        is_child = now.get("parent_nmi") or (not now and reason.point == reason.Point.CHILD)
        is_secondary = now.get("premises_nmi") or (
            not now and reason.point == reason.Point.SECONDARY
        )
        if is_secondary:
            self._name_network(request, "NMISP")
        else:
            self._name_network(request, "ENM" if is_child else "LNSP")
        if request.effect == Effect.BACKDATE:
            for role, held in self.draft.all_on(change.day, Role, request.nmi):
                request.data.setdefault(f"Role/{role}", held["participant_id"])

        if ABOVE not in values:
            return
        name = values[ABOVE]
        if not (is_child or is_secondary):
            if name:
                explanation = f"{_ELEMENT} is only for a child or a secondary settlement point"
                yield Event(CatsCode.FIELD_NOT_ALLOWED, explanation)
        elif len(found := self._find(name, change, by_code=bool(is_child))) > 1:
            explanation = f"Several parents have the code {quoted(name)}; give the parent's NMI"
            yield Event(Code.DATA_INVALID, explanation)
        elif not found:
            what = "parent's code or NMI" if is_child else "premises' NMI"
            yield Event(Code.NOT_FOUND, f"{_ELEMENT} {quoted(name)} is no {what} on {change.day}")
        else:
            values["parent_nmi" if is_child else "premises_nmi"] = found[0]

    def _find(self, name: str, change: RequestedChange, *, by_code: bool) -> list[str]:
        if name and self.draft.on(change.day, Nmi, name):
            return [name]
        coded = (each for each in self.parents if by_code and each.embedded_network == name)
        return [each.nmi for each in coded if each.covers(change.day)]

    def _name_network(self, request: ChangeRequest, role: str) -> None:
        data = request.data
        if role != "LNSP" and (party := data.get("Role/LNSP")):
            self.draft.fetch_participants([party])
            categories = self.draft.categories_ever(party)
            # A point behind another may have a true network as well.
            if role in categories or not categories & {"DNSP", "TNSP"}:
                data.setdefault(f"Role/{role}", data.pop("Role/LNSP"))
        if request.effect == Effect.CREATE:
            data.setdefault(f"Role/{role}", request.initiator)
