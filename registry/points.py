"""A draft seen one NMI and one day at a time, which is how the Rules speak."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from registry import timeline
from registry.draft import NMI_TABLES, Draft
from registry.market_time import DAY
from registry.models import LossFactor, Nmi, Node, Participant, Role
from registry.timeline import Timeline, Values


@dataclass(frozen=True, slots=True)
class Point:
    """An NMI on a day on which it exists."""

    draft: Draft
    nmi: str
    day: date
    data: Values

    @classmethod
    def find(cls, draft: Draft, nmi: str, day: date) -> "Point | None":
        data = draft.on(day, Nmi, nmi) if nmi else None
        return cls(draft, nmi, day, data) if data else None

    @property
    def above_nmi(self) -> str:
        return str(self.data["parent_nmi"] or self.data["premises_nmi"])

    @property
    def above(self) -> "Point | None":
        """Its parent or its premises."""
        return Point.find(self.draft, self.above_nmi, self.day)

    @property
    def premises(self) -> "Point | None":
        """The premises, if this is a secondary settlement point."""
        return Point.find(self.draft, self.data["premises_nmi"], self.day)

    @property
    def is_small_customer(self) -> bool:
        return bool(
            self.data["classification"] == "SMALL" or self.data["customer_class"] == "RESIDENTIAL"
        )

    def holder(self, role: str) -> str:
        """Who holds the role, or an empty string."""
        values = self.draft.on(self.day, Role, self.nmi, role)
        return values["participant_id"] if values else ""

    def holders(self) -> Iterator[tuple[str, str]]:
        """Each role that is held, with its holder."""
        for (_, role), line in self.draft.lines(Role, self.nmi).items():
            if segment := timeline.on(line, self.day):
                yield role, segment.values["participant_id"]

    def registration(self, participant_id: str) -> Values | None:
        return self.draft.on(self.day, Participant, participant_id)


def reachable(draft: Draft, nmis: Iterable[str], *, upwards: bool) -> set[str]:
    """These NMIs and all that are ever above them, or all that are ever behind them."""
    found, frontier = set(), set(nmis)
    step = draft.above if upwards else draft.behind
    while frontier:
        found |= frontier
        frontier = {other for nmi in frontier for other in step(nmi)} - found
    return found


def spans(draft: Draft, nmi: str, first: date, last: date) -> Iterator[tuple[Point, date]]:
    """Cut the days into spans in which nothing that the NMI depends on changes.

    Yields the point on the first day of each span in which it exists, and the span's last day.
    """
    starts = {first}
    for line in _lines_that_matter(draft, nmi):
        for segment in line:
            if first < segment.from_date <= last:
                starts.add(segment.from_date)
            if first <= segment.to_date < last:
                starts.add(segment.to_date + DAY)
    ordered = sorted(starts)
    for start, end in zip(ordered, [*(day - DAY for day in ordered[1:]), last], strict=True):
        if point := Point.find(draft, nmi, start):
            yield point, end


def _lines_that_matter(draft: Draft, nmi: str) -> Iterator[Timeline]:
    for member in reachable(draft, [nmi], upwards=True):
        for table in NMI_TABLES:
            yield from draft.lines(table, member).values()
    for line in draft.lines(Role, nmi).values():
        for segment in line:
            yield draft.line(Participant, segment.values["participant_id"])
    for segment in draft.line(Nmi, nmi):
        yield draft.line(LossFactor, segment.values["dlf_code"])
        for tni in filter(None, (segment.values["tni"], segment.values["tni2"])):
            yield draft.line(Node, tni)
