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
            is_sound = (
                made.made_at.tzinfo
                and made.rows.keys() == made.columns.keys()
                and all(isinstance(name, str) for name in made.migrations.values())
                and all(isinstance(n, str) for names in made.columns.values() for n in names)
                and all(isinstance(number, int) for number in made.next_ids.values())
                and len({name for name, *_ in made.partitions}) == len(made.partitions)
                and all(
                    name.startswith(table) and table in made.columns and _BOUNDS.fullmatch(bounds)
                    for name, table, bounds in made.partitions
                )
            )
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            is_sound = False
        if not is_sound:
            raise Refused("Its manifest cannot be read")
        return made
