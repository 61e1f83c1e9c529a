"""One NMI: where it is and who serves it, then its meters, readings, requests and history."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import capfirst

from b2b.archive import message_search
from msats.cats.asexml.columns import ADDRESS
from msats.console.change_requests import listing as request_listing
from msats.console.messages import listing as message_listing
from msats.console.nmis import family, history, metering, readings, wording
from msats.console.nmis.standing import Standing
from msats.console.pages.addresses import address
from msats.console.pages.base import (
    Moment,
    Page,
    Panel,
    Picker,
    Viewer,
    anchor,
    aside,
    facts,
    form_html,
    join,
)
from registry import codes
from registry.admin.base import link, route, table
from registry.core import shadow
from registry.core.market_time import DAY, OPEN
from registry.models import Finding, Nmi, Role
from registry.nmi import checksum
from registry.timelines.draft import Table

_LISTED = 10
# What an address on one line leaves out.
_BESIDES_THE_LINE = ("location_descriptor", "floor_type", "floor_number", "dpid", "gnaf_pid")
_SAID_ELSEWHERE = {"status", "parent_nmi", "premises_nmi", *ADDRESS} - {*_BESIDES_THE_LINE}


class When(forms.Form):
    on = Picker(required=False, label="Day")
    as_at = Moment(required=False, label="As known at")


def page(viewer: Viewer, nmi: str) -> Page:
    day, as_at = viewer.asked("on", Picker()), viewer.asked("as_at", Moment())
    standing = Standing(viewer.caller, nmi, day, as_at)
    panels = [each for each in _panels(viewer, standing) if each]
    summary = _summary(standing) + (
        f" This is as known at {as_at:%Y-%m-%d %H:%M}." if as_at else ""
    )
    return Page(f"NMI {nmi}", panels, summary, list(_actions(viewer, standing)))


def _summary(standing: Standing) -> str:
    point, day, today = standing.point, standing.day, standing.today
    if not point:
        return f"Nothing was known of it for that day, {day}."
    status = codes.NMI_STATUSES.get(point.status, point.status).lower()
    place = f" at {address(point)}" if address(point) else ""
    frmps = [row.participant_id for row in standing.on_day(Role) if row.role == "FRMP"]
    trader = wording.participant(frmps[0]) if frmps else "nobody"
    said = f"{wording.kind_of(point)}{place}. It is {status}, and is traded by {trader}."
    if day == today:
        return said
    if any(first <= today <= last for first, last in standing.spans):
        return f"On {day}: {said}"
    is_operator = standing.caller.is_operator
    if standing.spans[0][0] > today:
        state = "It has not begun" if is_operator else "Your role here has not begun"
    else:
        state = "It has ended" if is_operator else "Your role here has ended"
    return f"{state}. On {day}: {said}"


def _actions(viewer: Viewer, standing: Standing) -> Iterator[tuple[str, str]]:
    if viewer.site == "portal":
        if not shadow.owner():
            yield "Lodge a request", viewer.url("lodge", nmi=standing.nmi)
    elif (point := standing.point) and not point.superseded_at:
        for text, view in (
            ("Change", "change_row"),
            ("Check eligibility", "check_eligibility"),
            ("Add a secondary point", "establish_point"),
        ):
            if viewer.can_open(route(Nmi, view), point.pk):
                yield text, reverse(route(Nmi, view), args=[point.pk])


def _add(viewer: Viewer, standing: Standing, model: Table) -> tuple[str, str] | None:
    if not viewer.can_open(route(model, "add")):
        return None
    return f"Add a {model._meta.verbose_name}", viewer.url(route(model, "add"), nmi=standing.nmi)


def _panels(viewer: Viewer, standing: Standing) -> Iterator[Panel | None]:
    if point := standing.point:
        yield Panel("Connection", _connection(viewer, standing, point), is_half=True)
        parties = _parties(viewer, standing)
        yield Panel("Parties", parties, _add(viewer, standing, Role), is_half=True)
        yield history.later(standing)
        yield _findings(viewer, standing)
        yield family.panel(viewer, standing, point)
        for number, model in enumerate(metering.PARTS):
            linked = link if viewer.can_open(route(model, "change")) else None
            yield Panel(
                str(capfirst(model._meta.verbose_name_plural)),
                metering.as_table(model, standing.on_day(model), linked),
                _add(viewer, standing, model),
                is_half=number > 0,
            )
        if viewer.may("mdm.view_intervalday"):
            yield readings.panel(viewer, standing)
    else:
        yield Panel("Choose another day", _day_picker(viewer, standing))
    yield from _traffic(viewer, standing.nmi)
    yield history.panel(viewer, standing)


def _day_picker(viewer: Viewer, standing: Standing) -> str:
    form = When(initial={"on": standing.day, "as_at": viewer.asked("as_at", Moment())})
    return form_html(viewer.request, form, "Show", method="get")


def _connection(viewer: Viewer, standing: Standing, point: Nmi) -> str:
    first, last = standing.spans[0][0], standing.spans[-1][1]
    stated = (
        (
            wording.long_label(Nmi, column),
            wording.value(Nmi, column, getattr(point, column)),
        )
        for column in Nmi.shown()
        if column not in _SAID_ELSEWHERE and getattr(point, column)
    )
    about = [
        ("Address", address(point) or "None is recorded"),
        ("Status", wording.status_badge(point.status)),
        ("Checksum", str(checksum(point.nmi))),
        *stated,
        (
            "In the registry" if viewer.caller.is_operator else "You see it",
            f"From {first}" + ("" if last == OPEN else f" to {last}"),
        ),
    ]
    is_asked = "on" in viewer.request.GET or "as_at" in viewer.request.GET
    picker = format_html(
        '<details class="more"{}><summary>See it on another day</summary>{}</details>',
        " open" if is_asked else "",
        _day_picker(viewer, standing),
    )
    return join(format_html('<div class="nmi-facts">{}</div>', facts(about)), picker)


def _parties(viewer: Viewer, standing: Standing) -> str:
    starts = {(r.role, r.participant_id, r.to_date): r.from_date for r in standing.rows(Role)}
    may_change = viewer.can_open(route(Role, "change_row"))

    def cells(row: Role) -> Iterator[object]:
        since = row.from_date
        while since > since.min and (key := (row.role, row.participant_id, since - DAY)) in starts:
            since = starts[key]
        yield wording.role(row.role)
        yield join(
            wording.participant_link(viewer, row.participant_id), wording.beneath(f"since {since}")
        )
        if may_change:
            url = reverse(route(Role, "change_row"), args=[row.pk])
            yield "" if row.superseded_at else anchor("Change", url)

    held = sorted(standing.on_day(Role), key=lambda row: codes.ROLES.index(row.role))
    rows = (list(cells(row)) for row in held)
    return table([], rows, wraps=True, empty="Nobody holds a role here.")


def _findings(viewer: Viewer, standing: Standing) -> Panel | None:
    if not viewer.may("registry.view_finding"):
        return None
    found = viewer.caller.visible(Finding.objects.filter(nmi=standing.nmi, cleared_date=None))
    may_follow = viewer.can_open(route(Finding, "change"))
    rows = [
        (link(each, each.key) if may_follow else each.key, each.detail, each.raised_date)
        for each in viewer.caller.censored(list(found.order_by("id")[: 2 * _LISTED]))
    ]
    return Panel("Open findings", table(["Rule", "What is amiss", "Since"], rows)) if rows else None


def _traffic(viewer: Viewer, nmi: str) -> Iterator[Panel]:
    def capped(rows: list[Any]) -> str:
        return aside(f"These are the latest {_LISTED}.") if len(rows) > _LISTED else ""

    if viewer.may("cats.view_changerequest"):
        requests = list(request_listing.visible(viewer).filter(nmi=nmi)[: _LISTED + 1])
        shown = request_listing.table(
            viewer, requests[:_LISTED], "No transfer or change has been lodged."
        )
        yield Panel("Change requests", join(shown, capped(requests)))
    if viewer.may("b2b.view_message"):
        about = message_search.search(message_search.visible(viewer.caller), nmi=nmi)
        messages = list(about.order_by("-id")[: _LISTED + 1])
        shown = message_listing.table(viewer, messages[:_LISTED], "No message has named it.")
        yield Panel("Messages", join(shown, capped(messages)))
