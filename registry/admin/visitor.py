"""The request that is being answered, for the helpers that Django calls without it."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

from django.contrib import admin
from django.db.models import Model
from django.http import HttpRequest, HttpResponse

_Kept = TypeVar("_Kept")
View = Callable[[HttpRequest], HttpResponse]

_answering: ContextVar[tuple[HttpRequest, dict[Any, Any]] | None] = ContextVar(
    "request", default=None
)


def remember(get_response: View) -> View:
    """Middleware, since a page's template is rendered after its view has returned."""

    def answer(request: HttpRequest) -> HttpResponse:
        outer = _answering.set((request, {}))
        try:
            return get_response(request)
        finally:
            _answering.reset(outer)

    return answer


def request() -> HttpRequest | None:
    answering = _answering.get()
    return answering[0] if answering else None


def may_view(model: type[Model]) -> bool:
    """Whether the visitor may open the admin's pages for a table."""
    asked = request()
    if not (asked and asked.user.is_staff and admin.site.is_registered(model)):
        return False
    return admin.site.get_model_admin(model).has_view_or_change_permission(asked)


def once(read: Callable[[], _Kept]) -> _Kept:
    """Read something once for a page, however many of its cells need it."""
    answering = _answering.get()
    kept = answering[1] if answering else {}
    if read not in kept:
        kept[read] = read()
    found: _Kept = kept[read]
    return found
