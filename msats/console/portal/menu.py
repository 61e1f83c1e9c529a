"""The portal's menu: four sections, each with the pages that this kind of participant uses."""

from typing import Any, NamedTuple

from msats.billing.statements import documents
from msats.console.pages.base import Viewer
from registry import codes
from registry.models import Participant

_TRADERS = frozenset(codes.MARKET_CATEGORIES)
_NETWORKS = frozenset(codes.ROLE_CATEGORIES["LNSP"])
_WITH_STATEMENTS = _TRADERS | _NETWORKS | {"TRADER"}


class _Item(NamedTuple):
    route: str
    title: str
    # The categories that use it. Empty for all. Any other can still open its address.
    categories: frozenset[str] = frozenset()


_SECTIONS = {
    "Home": [_Item("home", "Home")],
    "Registry": [
        _Item("nmis", "NMIs"),
        _Item("discovery", "Find a customer"),
        _Item("requests", "Requests"),
        _Item("objections", "Objections"),
    ],
    "Money": [
        _Item("statements", "Statements", _WITH_STATEMENTS),
        _Item("account", "Account", _WITH_STATEMENTS),
        _Item("reallocations", "Reallocations", _TRADERS),
        _Item("network_billing", "Network billing", _NETWORKS.union(codes.ROLE_CATEGORIES["FRMP"])),
        _Item("residues", "Residue", _WITH_STATEMENTS),
        _Item("reliability", "Reliability", _TRADERS),
    ],
    "Hub": [
        _Item("messages", "Messages"),
        _Item("orders", "Service orders"),
        _Item("keys", "Keys"),
    ],
}
# The pages whose addresses do not start with that of the item that they belong to.
_BELONGS_TO = {
    **dict.fromkeys(("participant", "nmi_amounts", "nmi_days", "explain"), "statements"),
    "prudentials": "account",
}


def _categories(viewer: Viewer) -> set[str]:
    """All that it has ever been in, since its old statements outlast a registration."""
    own = Participant.objects.as_at(None).filter(participant_id=viewer.caller.participant_id)
    found = {each for listed in own.values_list("categories", flat=True) for each in listed}
    # Anyone can be paid for a cost, or opt in to the reliability obligation.
    if not found & _WITH_STATEMENTS and documents.visible(viewer.caller).exists():
        return found | _TRADERS
    return found


def for_viewer(viewer: Viewer) -> dict[str, Any]:
    """The sections, and the pages of the current one. Each is a title, an address and a flag."""
    request, categories = viewer.request, _categories(viewer)
    urls = {item.route: viewer.url(item.route) for own in _SECTIONS.values() for item in own}
    route = request.resolver_match.url_name if request.resolver_match else ""
    above = (name for name, url in urls.items() if request.path.startswith(url))
    current = _BELONGS_TO.get(route or "") or max(above, key=lambda name: len(urls[name]))
    sections, pages = [], []
    for title, items in _SECTIONS.items():
        used = [i for i in items if not i.categories or i.categories & categories]
        is_current = any(item.route == current for item in items)
        if used:
            sections.append((title, urls[used[0].route], is_current))
        if is_current and len(items) > 1:
            pages = [(item.title, urls[item.route], item.route == current) for item in used]
    return {"sections": sections, "pages": pages}
