"""A message's text with line numbers and its faults marked, in bounded space whatever its size."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from django.template.loader import render_to_string

from msats.console.messages.documents import Document
from msats.console.messages.events import Said
from msats.console.messages.places import Place
from registry.core.errors import counted

LINES_AT_ONCE = 300
# Shared among the lines shown, though each may have the least.
_CHARACTERS, _LEAST_WIDTH = 40_000, 200
# What is shown on each side of a fault.
_LINES_AROUND, _CHARACTERS_AROUND = 2, 100


class _Line(NamedTuple):
    number: int
    # Each is some text, and "fault", "cut" or nothing.
    parts: Sequence[tuple[str, str]] = ()
    look: str = ""
    notes: Sequence[str] = ()
    # Set if this stands for lines that are left out, from `number` on.
    skipped: str = ""


def whole(
    document: Document, events: Sequence[Said] = (), *, first: int = 1, has_anchors: bool = True
) -> str:
    """Some lines from the `first` on, and those around each event's place."""
    count, by_line = len(document.lines), defaultdict(list)
    for each in events:
        if each.place:
            by_line[each.place.line].append(each)
    first = min(first, count)
    numbers = {*range(first, min(first + LINES_AT_ONCE, count + 1))}
    numbers |= {number for line in by_line for number in _around(line, count)}
    width, lines, previous = max(_CHARACTERS // len(numbers), _LEAST_WIDTH), [], 0
    for number in [*sorted(numbers), count + 1]:
        if gap := number - previous - 1:
            lines.append(_Line(previous + 1, skipped=counted(gap, "more line")))
        if number <= count:
            lines.append(_line(document, number, by_line[number], width, has_notes=True))
        previous = number
    return _as_html(lines, has_anchors)


def excerpt(document: Document, event: Said) -> str:
    if not event.place:
        return ""
    line, has_span = event.place.line, event.place.end > 0
    lines = [
        _line(document, number, [event], 0 if has_span else _LEAST_WIDTH)
        if number == line
        else _line(document, number, [], _CHARACTERS_AROUND)
        for number in _around(line, len(document.lines))
    ]
    return _as_html(lines, has_anchors=False)


def _as_html(lines: list[_Line], has_anchors: bool) -> str:
    context = {"lines": lines, "has_anchors": has_anchors}
    return render_to_string("console/messages/lines.html", context)


def _around(line: int, count: int) -> range:
    return range(max(line - _LINES_AROUND, 1), min(line + _LINES_AROUND, count) + 1)


def _line(
    document: Document, number: int, events: Sequence[Said], width: int, *, has_notes: bool = False
) -> _Line:
    text = document.lines[number - 1].removesuffix("\r")
    parts = list(_parts(text, [each.place for each in events if each.place], width))
    notes = [_note(each) for each in events] if has_notes else []
    return _Line(number, parts, events[0].verdict.look if events else "", notes)


def _note(event: Said) -> str:
    line = event.place.payload_line if event.place else 0
    return f"Line {line} of the meter data. {event.reason}" if line else event.reason


def _parts(text: str, places: Iterable[Place], width: int) -> Iterator[tuple[str, str]]:
    """The line's first `width` characters, and those around each fault."""
    done, head = 0, width
    for start, end in sorted({(each.start, each.end) for each in places if each.end}):
        if start >= done:
            yield from _shortened(text[done:start], head, _CHARACTERS_AROUND)
            yield from _shortened(text[start:end], _LEAST_WIDTH, 0, "fault")
            done, head = end, max(width - end, _CHARACTERS_AROUND)
    yield from _shortened(text[done:], head, 0)


def _shortened(text: str, head: int, tail: int, kind: str = "") -> Iterator[tuple[str, str]]:
    # A cut that saved less than the words that say so would only be in the way.
    if (cut := len(text) - head - tail) < 40:
        yield text, kind
    else:
        yield text[:head], kind
        yield f" [{cut:,} characters] ", "cut"
        yield text[len(text) - tail :], kind
