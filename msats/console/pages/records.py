"""Links to messages, requests, orders, deliveries and NMIs, for those who may follow them."""

from collections.abc import Collection, Mapping

from django.db.models import Model
from django.urls import reverse
from django.utils.html import format_html

from b2b.models import Message, ServiceOrder
from msats.cats.models import ChangeRequest
from msats.console.pages.base import Viewer, anchor
from registry.admin.base import route
from registry.models import Nmi

# The names of each one's page and list.
_IN_THE_PORTAL: dict[type[Model], tuple[str, str]] = {
    Message: ("message", "messages"),
    ChangeRequest: ("request", "requests"),
    ServiceOrder: ("order", "orders"),
}


def may_view(viewer: Viewer, model: type[Model]) -> bool:
    if viewer.site == "portal":
        return model in _IN_THE_PORTAL
    return viewer.may(f"{model._meta.app_label}.view_{model._meta.model_name}")


def address(viewer: Viewer, model: type[Model], pk: int | None = None, **query: str) -> str:
    """Of a row's page, or else of its list. Empty if the viewer may not open it."""
    if not may_view(viewer, model):
        return ""
    if viewer.site == "portal":
        name = f"portal:{_IN_THE_PORTAL[model][0 if pk else 1]}"
    else:
        name = route(model, "change" if pk else "changelist")
    return reverse(name, args=[pk] if pk else [], query=query)


def link(viewer: Viewer, row: Model, text: object) -> object:
    url = address(viewer, type(row), row.pk)
    return anchor(text, url) if url else text


def nmi_links(viewer: Viewer, nmis: Collection[str]) -> dict[str, object]:
    """A message may name an NMI that does not exist, or is not the viewer's. That is left plain."""
    links: dict[str, object] = {nmi: nmi for nmi in nmis}
    if nmis and viewer.may("registry.view_nmi"):
        seen = viewer.caller.visible(Nmi.objects.as_at(None).filter(nmi__any=list(nmis)))
        links |= {
            n: viewer.link(n, "nmi", n) for n in seen.values_list("nmi", flat=True).distinct()
        }
    return links


def party(viewer: Viewer, code: str, names: Mapping[str, str]) -> str:
    """Its name, which leads to its page, with its ID beside it. A stranger's ID is left plain."""
    if code not in names:
        return code
    # A shadow knows others only by their IDs.
    name = names[code] or code
    link = viewer.link(name, "participant_page", code)
    return link if name == code else format_html('{} <span class="id">{}</span>', link, code)


def between(viewer: Viewer, first: str, second: str, names: Mapping[str, str]) -> str:
    if not second:
        return party(viewer, first, names)
    both = (party(viewer, each, names) for each in (first, second))
    return format_html('{} <br><span class="id">to</span> {}', *both)


def subject(code: str, names: Mapping[str, str]) -> str:
    """For the middle of a sentence."""
    return (names.get(code) or code).replace("The market operator", "the market operator")
