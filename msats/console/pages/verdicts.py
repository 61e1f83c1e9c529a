"""How a page or a list says what became of a message, a request or an order."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from django.template.loader import render_to_string
from django.utils.html import format_html

from msats.console.pages.base import Panel


class Verdict(NamedTuple):
    label: str
    # One of accepted, partial, rejected, waiting, blocked and neutral. Each has its own sign and
    # border, so that nobody needs to see colour.
    look: str

    def badge(self) -> str:
        return format_html('<span class="verdict {}">{}</span>', self.look, self.label)

    def lead(
        self,
        sentence: object,
        *more: object,
        links: Iterable[tuple[str, str]] = (),
        actions: object = "",
    ) -> Panel:
        """A page's first panel. A link is a text and an address, and is left out if it has none."""
        context = {
            "verdict": self,
            "sentence": sentence,
            "more": [each for each in more if each],
            "links": [each for each in links if each[1]],
            "actions": actions,
        }
        return Panel("", render_to_string("console/lead.html", context))


def in_words(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B} {day.year}"


def as_sentence(text: str) -> str:
    text = text.strip()
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")
