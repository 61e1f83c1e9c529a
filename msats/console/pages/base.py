"""A page is a title and some panels. The admin and the portal each frame it their own way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django import forms
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import Http404, HttpRequest
from django.template.loader import render_to_string
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html, format_html_join

from msats.console.pages import permissions
from registry.access import Caller
from registry.core.errors import Refused

PAGE_SIZE = 50


class Panel(NamedTuple):
    title: str
    # HTML that is already safe, or plain text.
    body: Any
    # A link for more, as its text and address.
    more: tuple[str, str] | None = None
    is_half: bool = False


@dataclass
class Page:
    title: str
    panels: list[Panel] = field(default_factory=list)
    note: str = ""
    # Each is a text and an address.
    buttons: list[tuple[str, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Viewer:
    request: HttpRequest
    caller: Caller
    # The namespace of its URLs: "console" or "portal".
    site: str

    def route(self, name: str) -> str:
        """A name is of this viewer's site, unless it has a namespace, as `admin:index` does."""
        return name if ":" in name else f"{self.site}:{name}"

    def url(self, name: str, *arguments: object, **query: object) -> str:
        given: Any = {key: str(value) for key, value in query.items() if value}
        return reverse(self.route(name), args=arguments, query=given)

    def can_open(self, name: str, *arguments: object) -> bool:
        """Whether its site has the page, and would let it in. Only a row's action needs its ID."""
        route = self.route(name)
        if self.site == "portal" and route.startswith(("admin:", "console:")):
            return False
        return permissions.may_open(self.request, route, *arguments[:1])

    def link(self, text: object, name: str, *arguments: object, **query: object) -> str:
        """Plain text, if it may not open the page or only the other site has it."""
        if self.can_open(name, *arguments):
            return anchor(text, self.url(name, *arguments, **query))
        if not any(map(permissions.is_route, (name, f"console:{name}", f"portal:{name}"))):
            raise NoReverseMatch(f"No page is called {name}")
        return format_html("{}", text)

    def may(self, permission: str) -> bool:
        """A participant has no permissions. Its caller is what limits it."""
        return self.site == "portal" or self.request.user.has_perm(permission)

    def asked(self, name: str, kind: forms.Field) -> Any:
        """A query parameter, or None if it is absent or senseless."""
        try:
            return kind.clean(self.request.GET.get(name))
        except forms.ValidationError:
            return None


def anchor(text: object, url: str) -> str:
    return format_html('<a class="plain" href="{}">{}</a>', url, text)


def join(*parts: Any) -> str:
    return format_html_join("", "{}", ((part,) for part in parts if part))


def aside(text: object) -> str:
    return format_html('<p class="aside">{}</p>', text)


def badge(text: object, mood: str = "") -> str:
    """`mood` is good, bad, or nothing."""
    return format_html('<span class="badge {}">{}</span>', mood, text)


def facts(pairs: Iterable[tuple[str, object]]) -> str:
    shown = ((name, value) for name, value in pairs if value not in ("", None))
    return render_to_string("console/facts.html", {"pairs": list(shown)})


def tiles(figures: Iterable[tuple[str, object, str, str]]) -> str:
    """Each is a name, a figure, a mood and an address."""
    return render_to_string("console/tiles.html", {"tiles": list(figures)})


def paged(request: HttpRequest, rows: QuerySet | Sequence) -> tuple[Any, str]:
    """A page of rows, and the links to the others."""
    page = Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page"))
    return page, render_to_string("console/pager.html", {"page": page}, request)


def form_html(
    request: HttpRequest,
    form: forms.BaseForm | None,
    *buttons: str,
    method: str = "post",
    **hidden: object,
) -> str:
    """The button that is pressed is sent as `do`."""
    context = {"form": form, "buttons": buttons, "method": method, "hidden": hidden}
    return render_to_string("console/form.html", context, request)


def _plausible(day: date) -> None:
    if not 1998 <= day.year <= 2999:
        raise forms.ValidationError("The year must be from 1998 to 2999.")


class Picker(forms.DateField):
    default_validators = [_plausible]
    widget = forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d")


class Moment(forms.DateTimeField):
    default_validators = [_plausible]
    widget = forms.DateTimeInput(
        attrs={"type": "datetime-local", "step": 1}, format="%Y-%m-%dT%H:%M:%S"
    )


def show_refusal(form: forms.BaseForm, refusal: Refused) -> None:
    for problem in refusal.problems[:PAGE_SIZE]:
        form.add_error(None, str(problem))


def found(row: Any) -> Any:
    if row is None:
        raise Http404
    return row
