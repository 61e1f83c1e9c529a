"""What the money pages are made of: an answer, key figures, and tables that fit a phone."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from django.db.models import QuerySet
from django.http import Http404
from django.template.loader import render_to_string
from django.utils.html import format_html, format_html_join

from msats.console.pages.base import Viewer, aside, found, join, paged
from msats.settlement.models import Run
from registry import names

# Nobody pages further than this. A filter finds the rest.
MAX_LISTED = 5000


class Column(NamedTuple):
    title: str
    style: str = ""


def number(title: str) -> Column:
    return Column(title, "number")


def extra(title: str, style: str = "number") -> Column:
    """A column that a phone leaves out, so that the main figure stays on its screen."""
    return Column(title, f"{style} extra")


def money_table(
    columns: Sequence[Column],
    rows: Iterable[Sequence[object]],
    footer: Iterable[Sequence[object]] = (),
    *,
    empty: str = "None.",
) -> str:
    def styled(some: Iterable[Sequence[object]]) -> list[list[tuple[str, object]]]:
        return [[(c.style, cell) for c, cell in zip(columns, row, strict=True)] for row in some]

    if not (body := styled(rows)):
        return aside(empty)
    context = {"columns": columns, "rows": body, "footer": styled(footer)}
    return render_to_string("console/money/table.html", context)


def answer(text: object) -> str:
    return format_html('<p class="answer">{}</p>', text)


def paragraph(*parts: object) -> str:
    return format_html("<p>{}</p>", join(*parts))


def over(first: object, second: object) -> str:
    """A cell of two lines, the second of them quieter."""
    return format_html('{}<div class="aside">{}</div>', first, second) if second else join(first)


def key_figures(figures: Iterable[tuple[str, object]]) -> str:
    shown = ((name, value) for name, value in figures if value)
    items = format_html_join("", "<div><dt>{}</dt><dd>{}</dd></div>", shown)
    return format_html('<dl class="key-figures">{}</dl>', items) if items else ""


def mwh(value: float) -> str:
    return f"{value:z,.3f}"


def price(value: float | None) -> str:
    return "" if value is None else f"{value:z,.2f}"


def capped_page(viewer: Viewer, rows: QuerySet) -> tuple[list, str]:
    """A page of the first `MAX_LISTED` rows, and the links to the others."""
    page, pager = paged(viewer.request, rows[:MAX_LISTED])
    is_capped = page.paginator.count == MAX_LISTED
    return list(page), join(
        pager, is_capped and aside(f"Only the latest {MAX_LISTED:,} are listed.")
    )


def complete_run(number: int, day: date | None = None) -> Run:
    run: Run = found(Run.objects.filter(Run.COMPLETE, pk=number).first())
    if day and not run.from_date <= day <= run.to_date:
        raise Http404
    return run


def own_name(viewer: Viewer, participant_id: str) -> str:
    """A participant's name. It is not found by another participant."""
    if not viewer.caller.is_operator and participant_id != viewer.caller.participant_id:
        raise Http404
    return names.participants().get(participant_id) or participant_id


def possessive(name: str) -> str:
    return f"{name}'" if name.endswith("s") else f"{name}'s"


def participant_choices(nobody: str) -> list[tuple[str, str]]:
    everyone = names.participants()
    return [("", nobody), *((who, names.with_name(who, everyone)) for who in everyone)]
