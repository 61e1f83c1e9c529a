"""Valid time: what is true of one key on each day, and how an edit changes that."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple

from registry.core.market_time import DAY, OPEN

Values = Mapping[str, Any]


class Segment(NamedTuple):
    """Values that hold over some days. One with no `row_id` is not stored yet."""

    from_date: date
    to_date: date
    values: Values
    row_id: int | None = None
    origin: str = ""


# In date order, with no overlaps.
Timeline = tuple[Segment, ...]
_START, _END = attrgetter("from_date"), attrgetter("to_date")
_SHORT = 8


def on(timeline: Timeline, day: date) -> Segment | None:
    # Nearly every timeline is one segment, and this is called more than anything else.
    for segment in timeline if len(timeline) < _SHORT else within(timeline, day, day):
        if segment.from_date <= day <= segment.to_date:
            return segment
    return None


def within(timeline: Timeline, first: date, last: date) -> Timeline:
    return timeline[slice(*_places(timeline, first, last))]


def _places(timeline: Timeline, first: date, last: date) -> tuple[int, int]:
    """Where the segments that touch some days begin and end."""
    begin = bisect_left(timeline, first, key=_END)
    return begin, bisect_right(timeline, last, begin, key=_START)


def gaps(timeline: Timeline, first: date, last: date) -> Iterator[tuple[date, date]]:
    """The runs of days from `first` to `last` that the timeline does not cover."""
    for segment in within(timeline, first, last):
        if segment.from_date > first:
            yield first, segment.from_date - DAY
        if segment.to_date >= last:
            return
        first = segment.to_date + DAY
    yield first, last


def overlay(timeline: Timeline, stated: Segment, defaults: Values) -> Timeline:
    """The timeline once `stated` holds on its days.

    Values that it does not name stay as they were, or take `defaults` on days that had none.
    A segment that it would not alter is kept whole, so restating the truth changes nothing.
    """
    whole = stated.values if len(stated.values) == len(defaults) else {**defaults, **stated.values}
    if not timeline:
        return (Segment(stated.from_date, stated.to_date, whole, None, stated.origin),)

    kept: list[Segment] = []
    new = [
        Segment(*gap, whole, None, stated.origin)
        for gap in gaps(timeline, stated.from_date, stated.to_date)
    ]
    begin, end = _places(timeline, stated.from_date, stated.to_date)
    for old in timeline[begin:end]:
        first, last = max(old.from_date, stated.from_date), min(old.to_date, stated.to_date)
        if first > last or (values := {**old.values, **stated.values}) == old.values:
            kept.append(old)
            continue
        new.append(Segment(first, last, values, None, stated.origin))
        kept += _outside(old, first, last)
    return (*timeline[:begin], *sorted(kept + joined(new), key=_START), *timeline[end:])


def remove(timeline: Timeline, first: date, last: date) -> Timeline:
    """The timeline with nothing true from `first` to `last`."""
    begin, end = _places(timeline, first, last)
    kept = (part for old in timeline[begin:end] for part in _outside(old, first, last))
    return (*timeline[:begin], *kept, *timeline[end:])


def keep_unaltered(before: Timeline, after: Timeline) -> Timeline:
    """`after`, with each segment of `before` kept whole if it is still true on all its days."""
    for old in before:
        days = old.from_date, old.to_date
        if not any(gaps(after, *days)) and all(
            s.values == old.values for s in within(after, *days)
        ):
            after = tuple(sorted((*remove(after, *days), old), key=_START))
    return after


def run_end(timeline: Timeline, day: date) -> date:
    """The last day before what is true on `day`, or the lack of it, next changes."""
    current = on(timeline, day)
    if not current:
        return next((s.from_date - DAY for s in timeline if s.from_date > day), OPEN)
    last = current.to_date
    for segment in timeline:
        if (segment.from_date - last).days == 1 and segment.values == current.values:
            last = segment.to_date
    return last


def _outside(old: Segment, first: date, last: date) -> Iterator[Segment]:
    if old.from_date < first:
        yield old._replace(to_date=first - DAY, row_id=None)
    if old.to_date > last:
        yield old._replace(from_date=last + DAY, row_id=None)


def joined(segments: list[Segment]) -> list[Segment]:
    """In date order, with neighbours that have the same values made one."""
    runs: list[Segment] = []
    for segment in sorted(segments, key=_START):
        last = runs[-1] if runs else None
        if last and last.values == segment.values and last.to_date + DAY == segment.from_date:
            runs[-1] = last._replace(to_date=segment.to_date)
        else:
            runs.append(segment)
    return runs


def spans(lines: Iterable[Timeline], first: date) -> list[tuple[date, date]]:
    """The days from `first` on, cut wherever a segment of these timelines starts or ends."""
    starts = {first}
    for line in lines:
        for segment in line:
            starts.add(segment.from_date)
            if segment.to_date < OPEN:
                starts.add(segment.to_date + DAY)
    ordered = sorted(day for day in starts if day >= first)
    return list(zip(ordered, [*(day - DAY for day in ordered[1:]), OPEN], strict=True))
