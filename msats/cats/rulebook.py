"""The rule rows: the shipped defaults, and those in force on a day."""

import csv
from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from django.contrib.postgres.fields import ArrayField

from msats.cats.models import (
    ChangeReason,
    FieldRule,
    InitiatorRule,
    NotificationRule,
    RuleRow,
    TimeFrame,
)

_Row = TypeVar("_Row", bound=RuleRow)
_FILES: dict[type[RuleRow], str] = {
    ChangeReason: "reasons.csv",
    InitiatorRule: "initiators.csv",
    TimeFrame: "time_frames.csv",
    NotificationRule: "notifications.csv",
    FieldRule: "fields.csv",
}


def install_defaults(**_: Any) -> None:
    """Add the shipped rows of each code that the market lacks. An operator's edits are kept."""
    present = set(ChangeReason.objects.values_list("code", flat=True))
    for model, name in _FILES.items():
        lists = {field.name for field in model._meta.fields if isinstance(field, ArrayField)}
        with (Path(__file__).parent / "defaults" / name).open(encoding="utf-8") as stream:
            model._default_manager.bulk_create(
                model(**{key: text.split() if key in lists else text for key, text in row.items()})
                for row in csv.DictReader(stream)
                if row["code"] not in present
            )


class Rulebook:
    """Every rule row, read once for a batch of requests."""

    def __init__(self) -> None:
        self._rows: dict[tuple[type[RuleRow], str], list[Any]] = defaultdict(list)
        for model in _FILES:
            for row in model._default_manager.order_by("from_date", "pk"):
                self._rows[model, row.code].append(row)

    def rows(self, model: type[_Row], code: str, day: date) -> list[_Row]:
        rows = self._rows.get((model, code), [])
        return [row for row in rows if row.from_date <= day <= row.to_date]

    def reason(self, code: str, day: date) -> ChangeReason | None:
        return next(reversed(self.rows(ChangeReason, code, day)), None)

    def time_frame(
        self, code: str, day: date, jurisdiction: str, classification: str
    ) -> TimeFrame | None:
        """The most specific row that fits, and of those the newest."""
        fitting = [
            row
            for row in reversed(self.rows(TimeFrame, code, day))
            if row.jurisdiction in ("", jurisdiction) and row.classification in ("", classification)
        ]
        return max(
            fitting,
            key=lambda row: (bool(row.jurisdiction), bool(row.classification)),
            default=None,
        )
