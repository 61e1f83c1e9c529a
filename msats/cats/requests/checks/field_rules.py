"""Holds a submission to its code's field rules, and turns it into the registry's columns."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

from b2b.asexml.events import Code, Event
from msats.cats.asexml.columns import ABOVE, KINDS, NETWORK_ROLES, POINT, Column
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.asexml.submissions import REGISTERS, Part, Submission
from msats.cats.models import FieldRule
from msats.cats.requests.requested_change import Row
from registry import codes
from registry.core.errors import quoted
from registry.market_folder.layout import BY_TABLE
from xsd.parsing import to_date

# A request has one period, so its parts cannot have their own.
_PERIOD_FIELDS = ("/FromDate", "/ToDate")


class CheckedFields:
    """A submission's fields, once checked: the good ones are in `data` and `rows`.

    `faults` says what is wrong with the rest. `unkept` names those that are allowed, but for which
    the registry has no column.
    """

    def __init__(self, submission: Submission, rules: list[FieldRule]) -> None:
        self.submission, self.rules = submission, rules
        self.faults: list[Event] = []
        self._seen_faults: set[Event] = set()
        self.unkept: set[str] = set()
        self.data = {
            name: text for name, text in submission.data.items() if self._check_field(name, text)
        }
        self.rows = [row for part in submission.parts.values() if (row := self._row(part))]
        for name in submission.repeated:
            self._fault(Code.DATA_INVALID, f"{name} is given more than once")
        self._check_required()

    def _fault(self, code: int, explanation: str) -> None:
        if (event := Event(code, explanation)) not in self._seen_faults:
            self._seen_faults.add(event)
            self.faults.append(event)

    def _check_field(self, name: str, text: str) -> bool:
        """Whether the code takes this field with this value. If not, the fault is recorded."""
        role = name.removeprefix("Role/")
        is_unknown_role = name.startswith("Role/") and role not in codes.ROLES
        known_as = "Role/LNSP" if name.startswith("Role/") and role in NETWORK_ROLES else name
        rules = [rule for rule in self.rules if fnmatchcase(known_as, rule.field)]
        if not rules or name.endswith(_PERIOD_FIELDS) or is_unknown_role:
            self._fault(
                CatsCode.FIELD_NOT_ALLOWED, f"Code {self.submission.code} does not take {name}"
            )
        elif not text and name.partition("/")[0] not in KINDS:
            self._fault(Code.DATA_MISSING, f"{name} is empty")
        elif allowed := next(
            (r.allowed_values for r in rules if r.allowed_values and text not in r.allowed_values),
            None,
        ):
            explanation = f"{name} is {quoted(text)}, not one of {', '.join(allowed)}"
            self._fault(CatsCode.NOT_IN_LIST, explanation)
        elif text and name.endswith("Date") and not to_date(text):
            is_consumers = name.endswith("LastConsumerChangeDate")
            code = CatsCode.BAD_CONSUMER_DATE if is_consumers else CatsCode.DATE_OUT_OF_RANGE
            self._fault(code, f"{name} {quoted(text)} is out of range")
        else:
            return True
        return False

    def _row(self, part: Part) -> Row | None:
        kind, values = part.kind, dict[str, Any]()
        if not all(part.key):
            self._fault(Code.DATA_MISSING, f"Each {kind.name} needs its {kind.key}")
            return None
        has_good_key = True
        for name, text in part.fields.items():
            column = kind.by_field.get(name)
            if not self._check_field(f"{kind.name}/{name}", text):
                has_good_key = has_good_key and name != kind.key
            elif not column:
                self.unkept |= {name} - {REGISTERS}
            else:
                try:
                    values[column.name] = _parse(part, column, text)
                except ValueError as error:
                    code = CatsCode.NOT_IN_LIST if text else Code.DATA_MISSING
                    self._fault(code, f"{name} of {part} {error}".replace(" '", ": '", 1))
                    has_good_key = has_good_key and name != kind.key
        # A street address is given whole, so that no part of the old one lingers.
        if any(column.is_address_part and column.name in values for column in kind.columns):
            values = {each.name: "" for each in kind.columns if each.is_address_part} | values
        if kind.key:
            values.pop(kind.table.KEY[-1], None)
        return Row(kind=kind.name, key=list(part.key), values=values) if has_good_key else None

    def _check_required(self) -> None:
        """What is required whatever the registry holds."""
        given = [name for name, _ in self.submission.fields()]
        for rule in self.rules:
            kind = KINDS.get(rule.field.partition("/")[0])
            is_always = not kind or kind is POINT or rule.field == f"{kind.name}/{kind.key}"
            if rule.required and is_always and not any(fnmatchcase(n, rule.field) for n in given):
                self._fault(Code.DATA_MISSING, f"Code {self.submission.code} needs {rule.field}")

    def missing_if_new(self, row: Row) -> Iterator[Event]:
        """The required fields that a new meter, register or datastream lacks."""
        part = self.submission.parts[row["kind"], *row["key"]]
        if part.kind is POINT:
            return
        for rule in self.rules:
            kind, _, name = rule.field.partition("/")
            given = any(fnmatchcase(each, name) for each in part.fields)
            if rule.required and kind == part.kind.name and not given:
                yield Event(Code.DATA_MISSING, f"{part} is new, so needs {name}")


def _parse(part: Part, column: Column, text: str) -> Any:
    if column.name == ABOVE:
        return text
    stored: Mapping[str, str] = {word.lower(): value for value, word in column.words.items()}
    if text and column.name.endswith("_date"):
        return to_date(text)
    return BY_TABLE[part.kind.table].parse(column.name, stored.get(text.lower(), text))
