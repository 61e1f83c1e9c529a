"""Reads NEM12, NEM13 and the older MDM form into Arrow tables, with no database.

This module is public. docs/reference/files/meter-data.md describes the tables.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pyarrow as pa

from msats.mdm import nem12
from msats.mdm.nem12.archives import meter_data_in
from msats.mdm.values import arrow_tables
from registry.core.errors import Refused, Report

__all__ = ["MeterData", "MeterDataError", "read", "read_in_parts"]


class MeterDataError(ValueError):
    """The readings are not certain. `errors` has each fault, with its file and line."""

    def __init__(self, errors: list[str]) -> None:
        super().__init__("\n".join(errors))
        self.errors = errors


@dataclass(frozen=True)
class MeterData:
    intervals: pa.Table
    readings: pa.Table
    warnings: list[str]


def read(path: str | PathLike[str], *, strict: bool = False) -> MeterData:
    """A whole file, zip or workbook.

    `strict` also refuses what breaks the format, as the hub does.
    """
    parts = list(read_in_parts(path, strict=strict))
    return MeterData(
        pa.concat_tables(part.intervals for part in parts),
        pa.concat_tables(part.readings for part in parts),
        parts[-1].warnings,
    )


def read_in_parts(path: str | PathLike[str], *, strict: bool = False) -> Iterator[MeterData]:
    """The same in bounded memory. The last part has only the warnings.

    MeterDataError comes at the end, so keep nothing for good until then.
    """
    report = Report()
    try:
        for source in meter_data_in(Path(path), report, strict=strict):
            for batch in nem12.read(source, report, strict=strict):
                yield MeterData(
                    arrow_tables.intervals(batch), arrow_tables.readings(batch.readings), []
                )
    except Refused as refusal:
        report.include(refusal)
    if report.error_count:
        raise MeterDataError(list(map(str, report.errors)))
    empty = (schema.empty_table() for schema in (arrow_tables.INTERVALS, arrow_tables.READINGS))
    yield MeterData(*empty, warnings=list(map(str, report.warnings)))  # type: ignore[misc]
