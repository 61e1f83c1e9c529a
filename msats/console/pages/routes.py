"""Turns pages into views, for whichever site frames them."""

from collections.abc import Callable
from datetime import date
from typing import Any

from django.urls import URLPattern, path, register_converter
from django.urls.converters import StringConverter

from msats.console.pages.money import (
    breakdowns,
    network_billing,
    nmis,
    prudentials,
    reliability,
    residue,
    statement,
    working,
)

# Given a page and the permission that the admin asks for it, makes a view.
Framer = Callable[[Callable[..., Any], str], Any]


class _Day:
    regex = r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}"

    def to_python(self, text: str) -> date:
        return date.fromisoformat(text)

    def to_url(self, day: object) -> str:
        return str(day)


class _Code(StringConverter):
    regex = "[0-9A-Z]{1,10}"


register_converter(_Day, "day")
register_converter(_Code, "code")


def shared(frame: Framer) -> list[URLPattern]:
    runs, statements = "settlement.view_run", "billing.view_statement"
    debts = "billing.view_billeddebt"
    return [
        path("reliability/", frame(reliability.listing, debts), name="reliability"),
        path("reliability/<int:number>/", frame(reliability.gap_period, debts), name="gap_period"),
        path(
            "statements/<int:number>.<slug:form>",
            frame(statement.file, statements),
            name="statement_file",
        ),
        path("residue/", frame(residue.listing, statements), name="residues"),
        path("residue/<int:run>/", frame(residue.of_run, statements), name="residue"),
        path("runs/<int:run>.zip", frame(breakdowns.results, runs), name="download"),
        path("network-billing/", frame(network_billing.page, runs), name="network_billing"),
        path(
            "runs/<int:run>/<code:participant_id>/",
            frame(breakdowns.participant, runs),
            name="participant",
        ),
        path(
            "runs/<int:run>/<code:participant_id>/nmis/",
            frame(nmis.page, runs),
            name="nmi_amounts",
        ),
        path(
            "runs/<int:run>/<code:participant_id>/nmis/<code:nmi>/",
            frame(working.nmi_days, runs),
            name="nmi_days",
        ),
        path(
            "prudentials/<code:participant_id>/",
            frame(prudentials.page, "billing.view_position"),
            name="prudentials",
        ),
        path(
            "runs/<int:run>/<code:participant_id>/<code:tni>/<day:day>/",
            frame(nmis.node, runs),
            name="node",
        ),
        path(
            "explain/<int:run>/<code:nmi>/<day:day>/",
            frame(working.explain, runs),
            name="explain",
        ),
    ]
