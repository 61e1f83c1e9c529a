"""One NMI: who held it and when, what lies behind it, its readings, requests and messages."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from itertools import groupby
from typing import Any

import numpy as np
from django import forms
from django.db.models import Q
from django.http import Http404
from django.utils.html import format_html, format_html_join

from b2b.archive import message_search
from msats.billing.statements.nmi_charges import default_run
from msats.console import charts
from msats.console.charts import Band
from msats.console.pages import lists
from msats.console.pages.addresses import address
from msats.console.pages.base import (
    Moment,
    Panel,
    Picker,
    Viewer,
    aside,
    badge,
    facts,
    form_html,
    join,
)
from msats.mdm.nem12.records import flags, last_day
from msats.mdm.readings import extracts
from registry import codes
from registry.access import MeterDataAccess
from registry.admin.base import table
from registry.core import clock
from registry.core.errors import Refused
from registry.core.market_time import DAY, PERIODS, WEEK, days
from registry.market_folder.columns import cell
from registry.models import Datastream, Meter, Nmi, Register, Role
from registry.timelines.draft import Table

_LISTED, _MAX_TREE = 10, 200
_QUALITIES = {"E": "Estimated", "F": "Final substitute", "N": "No data", "S": "Substituted"}


class When(forms.Form):
    on = Picker(required=False, label="Day")
    as_at = Moment(required=False, label="As known at")


class NmiPanels:
    def __init__(self, viewer: Viewer, nmi: str) -> None:
        """Raises Http404 alike for an NMI that does not exist, and one that is hidden."""
        self.viewer, self.nmi = viewer, nmi
        self.known = list(
            viewer.caller.clipped(viewer.caller.visible(Nmi.objects.as_at(None).filter(nmi=nmi)))
        )
        if not self.known:
            raise Http404
        today = clock.today()
        nearest = min(
            (min(max(today, r.from_date), r.to_date) for r in self.known),
            key=lambda d: abs(d - today),
        )
        self.day: date = viewer.asked("on", Picker()) or nearest
        self.as_at: datetime = clock.latest_or_fixed(viewer.asked("as_at", Moment()))

    def _rows(self, model: Table, of: Q | None = None) -> list[Any]:
        rows = (
            model.objects.as_at(self.as_at)
            .filter(of or Q(nmi=self.nmi))
            .order_by(*model.KEY, "from_date")
        )
        return list(self.viewer.caller.clipped(self.viewer.caller.visible(rows)[: _MAX_TREE * 5]))

    def _today(self, model: Table, of: Q | None = None) -> list[Any]:
        current = (of or Q(nmi=self.nmi)) & Q(from_date__lte=self.day, to_date__gte=self.day)
        return [row for row in self._rows(model, current) if row.covers(self.day)]

    def __iter__(self) -> Iterator[Panel]:
        viewer, point = self.viewer, next(iter(self._today(Nmi)), None)
        picker = When(initial={"on": self.day, "as_at": viewer.asked("as_at", Moment())})
        standing = (
            self._standing(point) if point else aside("Nothing was known of it for that day.")
        )
        yield Panel(
            f"On {self.day}",
            join(form_html(viewer.request, picker, "Show", method="get"), standing),
            is_half=True,
        )
        yield Panel(
            "Points above and behind", self._tree(point) if point else aside("None."), is_half=True
        )
        yield Panel("Status and roles", self._timeline())
        yield from self._metering()
        if viewer.may("mdm.view_intervalday"):
            yield self._readings()
        if viewer.may("cats.view_changerequest"):
            requests = lists.visible_requests(viewer).filter(nmi=self.nmi)[:_LISTED]
            yield Panel("Change requests", lists.requests(viewer, requests))
        if viewer.may("b2b.view_message"):
            messages = message_search.search(
                message_search.visible(viewer.caller), nmi=self.nmi
            ).order_by("-id")
            yield Panel("Messages", lists.messages(viewer, messages[:_LISTED]))

    def _standing(self, point: Nmi) -> str:
        return facts(
            {
                "Address": address(point),
                "Classification": point.classification,
                "Status": codes.NMI_STATUSES[point.status],
                "TNI and DLF code": f"{point.tni} {point.tni2} {point.dlf_code}",
                "Meters": ", ".join(
                    f"{m.serial} ({m.install_type})" for m in self._today(Meter) if m.status != "R"
                ),
                "Datastreams": " ".join(
                    each.suffix for each in self._today(Datastream) if each.status == "A"
                ),
            }.items()
        )

    def _metering(self) -> Iterator[Panel]:
        meters = (
            (m.serial, m.install_type, m.read_type, m.from_date, m.get_status_display())
            for m in self._today(Meter)
        )
        registers = (
            (r.serial, r.register_id, r.suffix, r.network_tariff, r.get_status_display())
            for r in self._today(Register)
        )
        streams = (
            (
                s.suffix,
                s.get_type_display(),
                s.profile,
                s.get_status_display(),
                cell("", s.average_daily_load),
            )
            for s in self._today(Datastream)
        )
        yield Panel(
            "Meters", table(["Serial", "Type", "Read", "From", "Status"], meters), is_half=True
        )
        header = ["Meter", "Register", "Suffix", "Network tariff", "Status"]
        yield Panel("Registers", table(header, registers), is_half=True)
        header = ["Suffix", "Type", "Profile", "Status", "Average daily load (kWh)"]
        yield Panel("Datastreams", table(header, streams, numbers=1))

    def _timeline(self) -> str:
        spells = [
            ("Status", r.from_date, r.to_date, codes.NMI_STATUSES[r.status])
            for r in self._rows(Nmi)
        ]
        roles = sorted(self._rows(Role), key=lambda row: codes.ROLES.index(row.role))
        spells += [(row.role, row.from_date, row.to_date, row.participant_id) for row in roles]
        rows: dict[str, list] = defaultdict(list)
        for label, first, last, name in spells:
            own = rows[label]
            is_joined = own and own[-1][2] == name and first - own[-1][1] == DAY
            own.append((own.pop()[0] if is_joined else first, last, name))
        return charts.timeline(rows, self.day) if rows else aside("Nothing was known of it then.")

    def _tree(self, point: Nmi) -> str:
        top = point
        while above := self._today(Nmi, Q(nmi=top.parent_nmi or top.premises_nmi)):
            top = above[0]
        family, level = [top], [top]
        while level and len(family) < _MAX_TREE:
            nmis = [each.nmi for each in level]
            behind = Q(parent_nmi__any=nmis, parent_nmi__gt="") | Q(
                premises_nmi__any=nmis, premises_nmi__gt=""
            )
            family += (level := self._today(Nmi, behind)[: _MAX_TREE - len(family)])
        if len(family) == 1:
            link = point.parent_nmi or point.premises_nmi
            return aside(
                f"It lies behind {link}."
                if link
                else "It has no children or secondary settlement points."
            )
        frmps = {
            r.nmi: r.participant_id
            for r in self._today(Role, Q(nmi__any=[e.nmi for e in family], role="FRMP"))
        }

        def branch(each: Nmi) -> str:
            name = (
                format_html("<strong>{}</strong>", each.nmi)
                if each.nmi == self.nmi
                else self.viewer.link(each.nmi, "nmi", each.nmi)
            )
            kind = (
                "Child"
                if each.parent_nmi
                else "Secondary settlement point"
                if each.premises_nmi
                else ""
            )
            inner = [
                (branch(other),)
                for other in family
                if each.nmi in (other.parent_nmi, other.premises_nmi)
            ]
            nested = format_html("<ul>{}</ul>", format_html_join("", "{}", inner)) if inner else ""
            return format_html(
                "<li>{} {} {}{}</li>",
                name,
                frmps.get(each.nmi, ""),
                badge(kind) if kind else "",
                nested,
            )

        return format_html('<ul class="tree">{}</ul>', branch(top))

    def _readings(self) -> Panel:
        last = min(self.day, clock.today() - DAY)
        first = last - WEEK + DAY
        title, shown = f"Readings, {first} to {last}", list(days(first, last))
        try:
            held = extracts.extract(self.viewer.caller, self.nmi, first, last, self.as_at)
        except Http404:
            return Panel(title, aside("Your role does not let you see its meter data."))
        series: dict[str, Any] = defaultdict(lambda: np.full(len(shown) * PERIODS, np.nan))
        bands = []
        for day, values in (each for each in held.days() if each[0].stream.unit.base == "Wh"):
            offset, count = (day.day - first).days, day.stream.intervals
            kilowatts = np.repeat(np.array(values) / 10**6 * count / 24, PERIODS // count)
            series[day.stream.suffix][offset * PERIODS : (offset + 1) * PERIODS] = kilowatts
            start = offset * count
            for letter, alike in groupby(flags(day.quality, day.spans, count)):
                end = start + len(list(alike))
                if letter in _QUALITIES:
                    bands.append(
                        Band(
                            start / count / len(shown), end / count / len(shown), _QUALITIES[letter]
                        )
                    )
                start = end
        chart = charts.lines(series, [f"{day:%a %-d %b}" for day in shown], "kW", bands)
        quality = aside("Every reading shown is actual.") if chart and not bands else ""
        rows = [
            (r.stream.suffix, r.from_date, last_day(r), r.quality, f"{r.quantity / 10**6:,.3f}")
            for r in held.readings
        ]
        accumulated = (
            table(["Suffix", "From", "To", "Quality", "kWh"], rows, numbers=1) if rows else ""
        )
        body = join(chart, quality, accumulated) or aside(
            "None for these days. Choose another day above."
        )
        return Panel(title, body, self._explainable(shown))

    def _explainable(self, shown: list[date]) -> tuple[str, str] | None:
        """A link for the last of these days that has been settled, and that the viewer may see."""
        access = MeterDataAccess(self.viewer.caller, [self.nmi])
        for day in reversed(shown) if self.viewer.may("settlement.view_run") else ():
            if access.has(self.nmi, day, day) and any(row.covers(day) for row in self.known):
                with suppress(Refused):
                    if run := default_run(day):
                        return f"Explain {day}", self.viewer.url("explain", run.pk, self.nmi, day)
        return None
