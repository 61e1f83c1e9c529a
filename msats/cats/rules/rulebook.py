"""The rule rows: the shipped defaults, and those in force on a day."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from msats.cats.models import (
    ChangeReason,
    FieldRule,
    InitiatorRule,
    NotificationRule,
    ObjectionRule,
    RuleRow,
    TimeFrame,
)

_Row = TypeVar("_Row", bound=RuleRow)
_FILES: dict[type[RuleRow], str] = {
    ChangeReason: "reasons.csv",
    InitiatorRule: "initiators.csv",
    TimeFrame: "time_frames.csv",
    NotificationRule: "notifications.csv",
    ObjectionRule: "objections.csv",
    FieldRule: "fields.csv",
}
# In the files, each word of these columns makes a row of its own.
_SPREAD = ("role", "role_status", "classification", "ground", "field")
_LISTS = ("statuses", "allowed_values")


def install_defaults(**_: Any) -> None:
    """Add the shipped rows of each code that the market lacks. An operator's edits are kept."""
    shipped = {code for line in _lines(ChangeReason) for code in line["code"].split()}
    wanted = sorted(shipped - set(ChangeReason.objects.values_list("code", flat=True)))
    if not wanted:
        return
    for model in _FILES:
        model._default_manager.bulk_create(
            model(code=code, **values)
            for line in _lines(model)
            for code in wanted
            if any(fnmatchcase(code, pattern) for pattern in line["code"].split())
            for values in _spread(line)
        )


def _lines(model: type[RuleRow]) -> list[dict[str, str]]:
    with (Path(__file__).parent / "defaults" / _FILES[model]).open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def _spread(line: dict[str, str]) -> Iterator[dict[str, Any]]:
    given = {name: text for name, text in line.items() if text and name != "code"}
    options: list[list[Any]] = [
        text.split() if name in _SPREAD else [text.split() if name in _LISTS else text]
        for name, text in given.items()
    ]
    return (dict(zip(given, values, strict=True)) for values in product(*options))


class Rulebook:
    """The rule rows of a batch of requests' codes, read once."""

    def __init__(self, codes: set[str] | None = None) -> None:
        self._rows: dict[tuple[type[RuleRow], str], list[Any]] = defaultdict(list)
        for model in _FILES:
            rows = model._default_manager.order_by("from_date", "pk")
            for row in rows if codes is None else rows.filter(code__any=codes):
                self._rows[model, row.code].append(row)

    def codes(self) -> list[str]:
        return sorted(code for model, code in self._rows if model is ChangeReason)

    def rows(self, model: type[_Row], code: str, day: date) -> list[_Row]:
        rows = self._rows.get((model, code), [])
        return [row for row in rows if row.from_date <= day <= row.to_date]

    def reason(self, code: str, day: date) -> ChangeReason | None:
        return next(reversed(self.rows(ChangeReason, code, day)), None)

    def time_frame(
        self, code: str, day: date, jurisdiction: str, classification: str
    ) -> TimeFrame | None:
        """The most specific row that fits, and of those the newest."""
        rows = reversed(self.rows(TimeFrame, code, day))
        return max(
            (row for row in rows if row.fits(jurisdiction, classification)),
            key=lambda row: (bool(row.jurisdiction), bool(row.classification)),
            default=None,
        )
