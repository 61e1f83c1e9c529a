"""Edits that make no sense, whatever the Rules say, such as a meter for an unknown NMI.

Each `_fault` function returns what is wrong with an edit, or "" if nothing is.
"""

from collections.abc import Iterator

from registry import codes
from registry.core.errors import Problem
from registry.core.market_time import OPEN
from registry.models import (
    CalendarDay,
    Exemption,
    IssuedNmi,
    LossFactor,
    Meter,
    NetworkTariff,
    Nmi,
    NmiRange,
    Participant,
    Register,
    Registration,
    Role,
)
from registry.timelines import timeline
from registry.timelines.draft import NMI_TABLES, Draft, Edit
from registry.timelines.timeline import Values

_MAX_CALENDAR_DAYS = 31


def problems(draft: Draft, edits: list[Edit]) -> Iterator[Problem]:
    """The draft must already have the edits laid over it."""
    for edit in edits:
        if fault := _fault(draft, edit):
            yield Problem(edit.origin, fault, "dlf" if edit.table is LossFactor else "")


def _fault(draft: Draft, edit: Edit) -> str:
    table, key, values = edit.table, edit.key, edit.values
    if values is None:
        return _removal_fault(draft, edit)
    if table in NMI_TABLES and table is not IssuedNmi and not draft.line(Nmi, key[0]):
        return f"NMI {key[0]} is not in the registry"
    if unknown := _unknown_participant(draft, edit):
        return f"{unknown} is not a participant"
    if table._meta.app_label != "registry" or table.PARTIES:
        return _application_table_fault(draft, edit)
    if table is Register and not draft.line(Meter, *key[:2]):
        return f"NMI {key[0]} has no meter {key[1]}"
    if table is Participant:
        return _participant_fault(draft, edit)
    if table is Registration:
        return _registration_fault(draft, edit, values)
    if table is NmiRange:
        return _nmi_range_fault(draft, edit, values)
    if table is LossFactor and not draft.is_copy and _is_new_and_too_high(draft, edit):
        return f"REG-18: aseXML cannot carry a DLF of more than {codes.MAX_DLF}"
    if table is CalendarDay and (edit.to_date - edit.from_date).days >= _MAX_CALENDAR_DAYS:
        return f"a calendar row covers at most {_MAX_CALENDAR_DAYS} days; give its to_date"
    if table is Exemption and edit.to_date == OPEN:
        return "an exemption needs a to_date"
    return ""


def _is_new_and_too_high(draft: Draft, edit: Edit) -> bool:
    if not edit.values or edit.values.get("dlf", 0) <= codes.MAX_DLF:
        return False
    stated = timeline.within(draft.line(LossFactor, *edit.key), edit.from_date, edit.to_date)
    return any(each.row_id is None for each in stated)


def _removal_fault(draft: Draft, edit: Edit) -> str:
    if edit.table is Meter and not draft.line(Meter, *edit.key):
        nmi, serial = edit.key
        registers = draft.lines(Register, nmi)
        if any(line for key, line in registers.items() if key[:2] == (nmi, serial)):
            return f"meter {serial} has registers; remove them too, or give it the status R"
    if not edit.table.REMOVABLE:
        return f"a {edit.table._meta.verbose_name} row cannot be removed; change its status"
    return ""


def _unknown_participant(draft: Draft, edit: Edit) -> str:
    """The unknown participant that an NMI's row or a tariff names, unless REG-2 will report it."""
    table = edit.table
    if table not in NMI_TABLES and table is not NetworkTariff:
        return ""
    if table.KEY[-1] == "participant_id":
        named = edit.key[-1]
        draft.fetch(Participant, [named])
    else:
        named = (edit.values or {}).get("participant_id", "")
    if not named or draft.line(Participant, named):
        return ""
    if (table, edit.key[-1], named) == (Role, "LR", codes.GLOBAL_POOL):
        return ""
    days = edit.from_date, edit.to_date
    if table is Role and any(timeline.within(draft.line(Nmi, edit.key[0]), *days)):
        return ""
    return str(named)


def _application_table_fault(draft: Draft, edit: Edit) -> str:
    """A table that no rule reads, such as billing's fees, checks its own rows."""
    table = edit.table
    key = dict(zip(table.KEY, edit.key, strict=True))
    for part in timeline.within(draft.line(table, *edit.key), edit.from_date, edit.to_date):
        row = {**key, **part.values, "from_date": part.from_date, "to_date": part.to_date}
        named = [row[column] for column in table.participants_named()]
        named = [each for each in named if each not in table.OTHER_NAMES]
        draft.fetch(Participant, named)
        if unknown := next((each for each in named if not draft.line(Participant, each)), None):
            return f"{unknown} is not a participant"
        if fault := table.fault(row):
            return fault
    return ""


def _participant_fault(draft: Draft, edit: Edit) -> str:
    """A participant's categories must agree with its registrations."""
    (participant_id,) = edit.key
    if participant_id == codes.OPERATOR:
        return f"{codes.OPERATOR} is the operator's own ID"
    participant = draft.line(Participant, participant_id)
    for (_, category), line in draft.lines(Registration, participant_id).items():
        for registration in timeline.within(line, edit.from_date, edit.to_date):
            status, first = registration.values["status"], registration.from_date
            for row in timeline.within(participant, first, registration.to_date):
                if (category in row.values["categories"]) != (status in Registration.IN_FORCE):
                    return (
                        f"the categories disagree with {participant_id}'s registration as "
                        f"{category}, which is {status} from {first}; change that instead"
                    )
    return ""


def _registration_fault(draft: Draft, edit: Edit, values: Values) -> str:
    participant_id, category = edit.key
    participant = draft.line(Participant, participant_id)
    if not timeline.on(participant, edit.from_date):
        return f"{participant_id} is not a participant on {edit.from_date}"
    if values["status"] in Registration.IN_FORCE:
        for row in timeline.within(participant, edit.from_date, edit.to_date):
            if category not in row.values["categories"]:
                return (
                    f"{participant_id} is no {category} from {row.from_date}; "
                    "end this row before then"
                )
    is_deregistered = values["status"] == Registration.Status.DEREGISTERED
    if is_deregistered and category in codes.PROVIDER_CATEGORIES and not values.get("ground"):
        return (
            "a provider is deregistered only at its request or for a material breach "
            "(NER 7.4.4); give the ground"
        )
    return ""


def _nmi_range_fault(draft: Draft, edit: Edit, values: Values) -> str:
    owner, first_nmi = edit.key
    if owner != codes.OPERATOR and not draft.line(Participant, owner):
        return f"{owner} is not a participant"
    if values.get("last_nmi", first_nmi) < first_nmi:
        return f"the range ends at {values['last_nmi']}, before it starts"
    return ""
