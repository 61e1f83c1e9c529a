"""The registry seen one NMI and one day at a time, which is how the Rules speak."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from registry import codes
from registry.core.market_time import BEGINNING, DAY
from registry.models import Exemption, Meter, Nmi, Participant, Registration, Role
from registry.timelines.draft import View
from registry.timelines.timeline import Values


@dataclass(frozen=True)
class Point:
    """An NMI on a day on which it exists. It keeps what it reads: find it anew after a change."""

    view: View
    nmi: str
    day: date
    data: Values

    @classmethod
    def find(cls, view: View, nmi: str, day: date) -> "Point | None":
        data = view.on(day, Nmi, nmi) if nmi else None
        return cls(view, nmi, day, data) if data else None

    @cached_property
    def yesterday(self) -> "Point | None":
        return self.find(self.view, self.nmi, self.day - DAY) if self.day > BEGINNING else None

    @cached_property
    def above(self) -> "Point | None":
        """Its parent or its premises."""
        return self.find(self.view, self.data["parent_nmi"] or self.data["premises_nmi"], self.day)

    def all_above(self) -> list["Point"]:
        """Its parent or premises, that one's parent, and so on. A cycle is followed only once."""
        found: dict[str, Point] = {}
        above = self.above
        while above and above.nmi not in found:
            found[above.nmi], above = above, above.above
        return list(found.values())

    @property
    def premises(self) -> "Point | None":
        """The premises, if this is a secondary settlement point."""
        return None if self.data["parent_nmi"] else self.above

    @property
    def is_connected(self) -> bool:
        return self.data["status"] in codes.CONNECTED_STATUSES

    @property
    def is_small_customer(self) -> bool:
        return bool(
            self.data["classification"] == "SMALL" or self.data["customer_class"] == "RESIDENTIAL"
        )

    @cached_property
    def holders(self) -> dict[str, str]:
        """Each role that is held, with its holder."""
        roles = self.view.all_on(self.day, Role, self.nmi)
        return {role: values["participant_id"] for role, values in roles}

    def holder(self, role: str) -> str:
        """Who holds the role, or an empty string."""
        return self.holders.get(role, "")

    @cached_property
    def meters(self) -> dict[str, Values]:
        """The meters that have not been removed, by serial."""
        meters = self.view.all_on(self.day, Meter, self.nmi)
        return {serial: values for serial, values in meters if values["status"] != "R"}

    @cached_property
    def meter_types(self) -> set[str]:
        """Its meters' types in the Rules, such as 4 and 8A."""
        return {codes.meter_type(meter["install_type"]) for meter in self.meters.values()}

    def installed_date(self, serial: str) -> date:
        return self.view.line(Meter, self.nmi, serial)[0].from_date

    def participant(self, participant_id: str) -> Values | None:
        return self.view.on(self.day, Participant, participant_id)

    def categories(self, participant_id: str) -> list[str]:
        participant = self.participant(participant_id)
        return participant["categories"] if participant else []

    def standings(self, participant_id: str, role: str) -> Iterator[str]:
        """The participant's status in each category that fits the role and in which it has one."""
        for category in codes.ROLE_CATEGORIES[role]:
            if status := self.standing(participant_id, category):
                yield status

    def standing(self, participant_id: str, category: str) -> str:
        """The participant's status in the category, or an empty string."""
        registration = self.view.on(self.day, Registration, participant_id, category)
        status: str = registration["status"] if registration else Registration.Status.REGISTERED
        # A registration row may run on past the participant's own last day.
        has_lapsed = status in Registration.IN_FORCE and category not in self.categories(
            participant_id
        )
        return "" if has_lapsed else status

    def is_exempt(self, rule: str) -> bool:
        return bool(self.view.on(self.day, Exemption, self.nmi, rule))
