"""Everything that is wrong with a change, once its effects have followed."""

from collections.abc import Iterator
from datetime import date

from registry import codes
from registry.changes.proposed_change import ProposedChange, changes
from registry.core.errors import Problem
from registry.core.market_time import OPEN
from registry.models import (
    CalendarDay,
    Exemption,
    IssuedNmi,
    Meter,
    Nmi,
    NmiRange,
    Participant,
    Register,
    Registration,
    Role,
)
from registry.rules import RULES, Fault
from registry.timelines import timeline
from registry.timelines.draft import NMI_TABLES, Edit
from registry.timelines.point import Point

_MAX_CALENDAR_DAYS = 31


def of_edits(proposed: ProposedChange) -> Iterator[Problem]:
    """Edits that make no sense, whatever the Rules say."""
    for each in proposed.edits:
        if what := _nonsense(proposed, each):
            yield Problem(each.origin, what)


def _application_fault(proposed: ProposedChange, edit: Edit) -> str:
    draft, table = proposed.draft, edit.table
    key = dict(zip(table.KEY, edit.key, strict=True))
    for part in timeline.within(draft.line(table, *edit.key), edit.from_date, edit.to_date):
        row = {**key, **part.values, "from_date": part.from_date, "to_date": part.to_date}
        named = [row[column] for column in table.participants_named()]
        draft.fetch(Participant, named)
        if stranger := next((each for each in named if not draft.line(Participant, each)), None):
            return f"{stranger} is not a participant"
        if fault := table.fault(row):
            return fault
    return ""


def _nonsense(proposed: ProposedChange, edit: Edit) -> str:
    draft, table, key, values = proposed.draft, edit.table, edit.key, edit.values
    first, last = edit.from_date, edit.to_date
    if values is None:
        name = table._meta.verbose_name
        if table is Meter and not draft.line(Meter, *key) and _has_registers(proposed, key):
            return f"meter {key[1]} has registers; remove them too, or give it the status R"
        return "" if table.REMOVABLE else f"a {name} row cannot be removed; change its status"
    if table in NMI_TABLES and table is not IssuedNmi and not draft.line(Nmi, key[0]):
        return f"NMI {key[0]} is not in the registry"
    if stranger := _unknown_participant(proposed, edit):
        return f"{stranger} is not a participant"
    if table._meta.app_label != "registry":
        return _application_fault(proposed, edit)
    if table is Register and not draft.line(Meter, *key[:2]):
        return f"NMI {key[0]} has no meter {key[1]}"
    if table is Participant:
        return _contradiction(proposed, edit)
    if table is Registration:
        if not any(timeline.within(draft.line(Participant, key[0]), first, first)):
            return f"{key[0]} is not a participant on {first}"
        for own in timeline.within(draft.line(Participant, key[0]), first, last):
            if values["status"] in Registration.IN_FORCE and key[1] not in own.values["categories"]:
                return f"{key[0]} is no {key[1]} from {own.from_date}; end this row before then"
        ending = values["status"] == Registration.Status.DEREGISTERED
        if ending and key[1] in codes.PROVIDER_CATEGORIES and not values.get("ground"):
            return (
                "a provider is deregistered only at its request or for a material breach "
                "(NER 7.4.4); give the ground"
            )
    if table is NmiRange:
        if key[0] != codes.OPERATOR and not draft.line(Participant, key[0]):
            return f"{key[0]} is not a participant"
        if values.get("last_nmi", key[1]) < key[1]:
            return f"the range ends at {values['last_nmi']}, before it starts"
    if table is CalendarDay and (last - first).days >= _MAX_CALENDAR_DAYS:
        return f"a calendar row covers at most {_MAX_CALENDAR_DAYS} days; give its to_date"
    if table is Exemption and last == OPEN:
        return "an exemption needs a to_date"
    return ""


def _unknown_participant(proposed: ProposedChange, edit: Edit) -> str:
    """One that a row of an NMI names, unless REG-2 will report it."""
    draft, table = proposed.draft, edit.table
    if table not in NMI_TABLES:
        return ""
    is_in_key = table.KEY[-1] == "participant_id"
    named = edit.key[-1] if is_in_key else (edit.values or {}).get("participant_id", "")
    if is_in_key:
        draft.fetch(Participant, [named])
    if not named or draft.line(Participant, named):
        return ""
    days = edit.from_date, edit.to_date
    if table is Role and any(timeline.within(draft.line(Nmi, edit.key[0]), *days)):
        return ""
    return str(named)


def _has_registers(proposed: ProposedChange, meter: tuple[str, ...]) -> bool:
    return any(
        line for key, line in proposed.draft.lines(Register, meter[0]).items() if key[:2] == meter
    )


def _contradiction(proposed: ProposedChange, edit: Edit) -> str:
    """Where a participant's categories disagree with its registrations."""
    participant_id, draft = edit.key[0], proposed.draft
    if participant_id == codes.OPERATOR:
        return f"{codes.OPERATOR} is the operator's own ID"
    for (_, category), line in draft.lines(Registration, participant_id).items():
        for row in timeline.within(line, edit.from_date, edit.to_date):
            status = row.values["status"]
            for own in timeline.within(draft.line(Participant, participant_id), *row[:2]):
                if (category in own.values["categories"]) != (status in Registration.IN_FORCE):
                    return (
                        f"the categories disagree with {participant_id}'s registration as "
                        f"{category}, which is {status} from {row.from_date}; change that instead"
                    )
    return ""


def of_rules(proposed: ProposedChange, touched: dict[str, tuple[date, str]]) -> Iterator[Problem]:
    """Each fault, once, on the first day that it is found."""
    for nmi, (since, origin) in sorted(touched.items()):
        seen = set()
        for day, _ in proposed.spans(nmi, since):
            if not (point := Point.find(proposed.draft, nmi, day)):
                continue
            for rule in RULES.values():
                for fault in rule.check(point):
                    if fault in seen or point.is_exempt(rule.key):
                        continue
                    if _refuses(proposed, point, fault):
                        seen.add(fault)
                        message = f"{rule.say(fault)} (NMI {nmi} on {day})"
                        yield Problem(_origin(point, fault) or origin, message)


def _refuses(proposed: ProposedChange, point: Point, fault: Fault) -> bool:
    if not fault.when:
        return True
    key, day = (point.nmi, Exemption.PRIOR), point.day
    if any(proposed.begins(point, aspect) for aspect in fault.when):
        # An export carries the mark along with what it excuses.
        imported = (Exemption, key) in proposed.stated and not proposed.before.on(
            day, Exemption, *key
        )
        return not (imported and point.is_exempt(Exemption.PRIOR))
    if any(changes(point, aspect) for aspect in fault.when):
        reason = "It met the rules when it was recorded"
        proposed.put(Exemption, key, {"reason": reason}, day, day)
    return False


def _origin(point: Point, fault: Fault) -> str:
    view = point.view
    line = view.line(Role, point.nmi, fault.role) if fault.role else view.line(Nmi, point.nmi)
    segment = timeline.on(line, point.day)
    return segment.origin if segment else ""
