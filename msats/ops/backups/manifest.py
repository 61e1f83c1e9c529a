"""What a backup says of itself. Backups are kept for years, so this only ever gains fields."""

import json
import re
from dataclasses import asdict, dataclass, fields
from datetime import datetime

from registry.core.errors import Refused

NAME = "manifest.json"
FORMAT = 1
_BOUNDS = re.compile(r"FOR VALUES FROM \('[\d-]{10}'\) TO \('[\d-]{10}'\)")


@dataclass(frozen=True, kw_only=True)
class Manifest:
    format: int = FORMAT
    software_version: str
    is_sandbox: bool
    market_time: str
    # Each application's last migration.
    migrations: dict[str, str]
    columns: dict[str, list[str]]
    rows: dict[str, int]
    # Each partition's name, table and bounds.
    partitions: list[list[str]]
    # The next ID of each table that has been given one.
    next_ids: dict[str, int]

    def as_json(self) -> str:
        return json.dumps(asdict(self), indent=1)

    @property
    def made_at(self) -> datetime:
        return datetime.fromisoformat(self.market_time)

    @classmethod
    def parse(cls, text: bytes) -> "Manifest":
        try:
            given = json.loads(text)
            if given["format"] > FORMAT:
                raise Refused(f"It was made by a later release, {given['software_version']}")
            made = cls(**{each.name: given[each.name] for each in fields(cls)})
            is_sound = made._is_sound()
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            is_sound = False
        if not is_sound:
            raise Refused("Its manifest cannot be read")
        return made

    def _is_sound(self) -> bool:
        """The manifest comes from a file, and its names and partition bounds go into SQL."""
        if not self.made_at.tzinfo or self.rows.keys() != self.columns.keys():
            return False
        column_names = [name for names in self.columns.values() for name in names]
        if not all(isinstance(name, str) for name in (*self.migrations.values(), *column_names)):
            return False
        if not all(isinstance(number, int) for number in self.next_ids.values()):
            return False
        if len({name for name, _, _ in self.partitions}) != len(self.partitions):
            return False
        return all(
            name.startswith(table) and table in self.columns and _BOUNDS.fullmatch(bounds)
            for name, table, bounds in self.partitions
        )
