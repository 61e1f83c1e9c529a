"""Whether a user may open a page, learnt from the page's own route.

Links, buttons and the sidebar all ask here, so none can disagree with the page that it leads to.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from django.http import HttpRequest
from django.urls import Resolver404, get_resolver, resolve

# What Django's admin asks of a model's pages, by the last word of their routes' names.
_MODEL_PAGES = {"add": "add", "delete": "delete"}


class Needs(NamedTuple):
    """What a route of the admin declares. It is kept on the view, as `needs`."""

    # Any one of these permissions opens the page. With none, all staff may.
    any_of: tuple[str, ...]
    # Whether this kind of home has the page at all.
    exists: Callable[[], bool]

    def are_held(self, request: HttpRequest) -> bool:
        return not self.any_of or any(map(request.user.has_perm, self.any_of))


def is_route(name: str) -> bool:
    return name in _views()


def may_open(request: HttpRequest, name: str, object_id: object = None) -> bool:
    """`name` has its namespace, as `console:upload` and `admin:registry_nmi_add` do."""
    # A table asks once for each of its cells, and an answer may cost a query.
    answers = vars(request).setdefault("pages_allowed", {})
    if not is_route(name):
        return False
    view = _views()[name]
    asked = name, object_id if hasattr(view, "allowed_permissions") else None
    if asked not in answers:
        answers[asked] = _allows(view, request, *asked)
    return bool(answers[asked])


def may_follow(request: HttpRequest, url: str) -> bool:
    """The same, of an address. One that names no page of ours is not ours to forbid."""
    try:
        match = resolve(urlsplit(url).path)
    except Resolver404:
        return True
    name = match.view_name
    return not is_route(name) or may_open(request, name, match.kwargs.get("object_id"))


def _allows(view: Any, request: HttpRequest, name: str, object_id: object) -> bool:
    if needs := getattr(view, "needs", None):
        return bool(needs.are_held(request) and needs.exists())
    if not (pages := getattr(view, "model_admin", None)):
        return True
    # One of unfold's actions lists what it needs, by permission or by the method to ask.
    usual = [_MODEL_PAGES.get(name.rpartition("_")[2], "view_or_change")]
    about = [] if object_id is None else [object_id]
    return all(
        request.user.has_perm(each)
        if "." in each
        else getattr(pages, f"has_{each}_permission")(request, *about)
        for each in getattr(view, "allowed_permissions", usual)
    )


@cache
def _views() -> dict[str, Any]:
    return dict(_named_views(get_resolver(), ""))


def _named_views(resolver: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for each in resolver.url_patterns:
        if hasattr(each, "url_patterns"):
            yield from _named_views(
                each, f"{prefix}{each.namespace}:" if each.namespace else prefix
            )
        elif each.name:
            yield prefix + each.name, each.callback
