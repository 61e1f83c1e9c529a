"""The NMI that a request is about, as far as the participant may know it."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from django.db.models import QuerySet
from django.http import Http404

from msats.cats.models import UNFINISHED, ChangeReason, ChangeRequest, Effect, Status, TimeFrame
from msats.cats.requests.checks import time_frames
from msats.console.nmis import metering
from msats.console.nmis.standing import Standing
from msats.console.pages.addresses import address
from msats.console.portal.discovery import answers
from msats.console.portal.lodging.kinds import RequestKind
from registry import codes
from registry.access import Caller
from registry.business_days import Calendar
from registry.core import clock
from registry.models import Nmi, Role
from registry.timelines.draft import Table

Point = ChangeReason.Point


@dataclass
class Target:
    """It is empty for an NMI that is new, hidden or unknown, and cannot tell which."""

    nmi: str = ""
    point: Nmi | None = None
    holders: dict[str, str] = field(default_factory=dict)
    parts: dict[Table, list[Any]] = field(default_factory=dict)
    read_dates: list[date] = field(default_factory=list)
    # Set if the participant sees it by a role, and does not only discover it.
    standing: Standing | None = None

    @classmethod
    def seen_by(cls, caller: Caller, nmi: str) -> "Target":
        with suppress(Http404):
            standing = Standing(caller, nmi)
            holders = {row.role: row.participant_id for row in standing.on_day(Role)}
            parts = {model: standing.on_day(model) for model in metering.PARTS}
            return cls(nmi, standing.point, holders, parts, standing=standing)
        return cls(nmi)

    @classmethod
    def discovered_by(cls, caller: Caller, nmi: str) -> "Target":
        """Raises Refused if the caller has used its allowance."""
        seen = cls.seen_by(caller, nmi)
        if site := answers.describe(caller, nmi):
            return cls(nmi, site.point, site.holders, site.parts, site.read_dates, seen.standing)
        return seen

    @property
    def place(self) -> str:
        where = address(self.point) if self.point else ""
        return f"NMI {self.nmi}" + (f", at {where}" if where else "")

    def is_customer_of(self, participant_id: str) -> bool:
        has_ended = not self.standing or self.standing.day < self.standing.today
        return self.holders.get("FRMP") == participant_id and not has_ended

    def roles_of(self, participant_id: str) -> set[str]:
        """Those that it has held on any day, since a request may be back-dated."""
        rows = self.standing.rows(Role) if self.standing else ()
        return {row.role for row in rows if row.participant_id == participant_id}

    def frames(self, kind: RequestKind) -> list[TimeFrame]:
        """The one time frame that applies, or all that might."""
        if not self.point:
            return kind.frames
        place = self.point.jurisdiction, self.point.classification
        frame = kind.rulebook.time_frame(kind.code, clock.today(), *place)
        return [frame] if frame else []

    def allowed_days(self, kind: RequestKind) -> tuple[date, date]:
        """With no NMI to go by, the widest of any state's."""
        calendar, today = Calendar(), clock.today()
        states = [self.point.jurisdiction] if self.point else codes.JURISDICTIONS
        pairs = [(frame, state) for frame in self.frames(kind) for state in states]
        return (
            min(time_frames.earliest(frame, calendar, state, today) for frame, state in pairs),
            max(calendar.add(today, frame.days_ahead, state) for frame, state in pairs),
        )

    def earlier_requests(self, kind: RequestKind, who: str) -> QuerySet[ChangeRequest]:
        """Those that a request of this kind could reverse, or give a date."""
        rows = ChangeRequest.objects.filter(nmi=self.nmi, parties__contains=[who]).order_by("-id")
        if kind.reason.effect == Effect.ACTUAL_DATE:
            return rows.filter(date_asked_of=who, status__in=UNFINISHED)
        return rows.filter(effect=Effect.TRANSFER, status=Status.COMPLETED)

    def obstacle(self, kind: RequestKind, who: str) -> str:
        """Why the participant cannot lodge this kind here, as far as it can know. Or nothing."""
        effect, nmi = kind.reason.effect, self.nmi
        if effect == Effect.CREATE:
            return f"NMI {nmi} exists already." if self.point else ""
        if effect == Effect.TRANSFER and not self.point:
            return (
                f"Discovery does not find NMI {nmi} for you, so its address cannot be shown and it "
                "cannot be transferred here. Your gateway or Paste aseXML can still lodge it."
            )
        if not self.frames(kind):
            assert self.point
            return (
                f"This is not for a {self.point.classification} NMI in {self.point.jurisdiction}."
            )
        if kind.names_earlier_request:
            if self.earlier_requests(kind, who).exists():
                return ""
            if effect == Effect.ACTUAL_DATE:
                return f"No request at NMI {nmi} is waiting for you to give its date."
            return f"You have had no part in a completed transfer of NMI {nmi}."
        if not kind.is_open_with(self.roles_of(who)):
            allowed = " or ".join(rule.party for rule in kind.initiators)
            return f"This is lodged by {allowed}, which you are not at NMI {nmi}."
        if kind.reason.point and not self._is_a(Point(kind.reason.point)):
            return f"This is only for a point that is {Point(kind.reason.point).label.lower()}."
        return ""

    def _is_a(self, wanted: ChangeReason.Point) -> bool:
        """Only the registry's own row says what is above it."""
        if not (point := self.standing and self.standing.point):
            return True
        child, secondary = bool(point.parent_nmi), bool(point.premises_nmi)
        return {
            Point.CONNECTION: not (child or secondary),
            Point.CHILD: child,
            Point.SECONDARY: secondary,
            Point.BEHIND: child or secondary,
        }.get(wanted, True)
