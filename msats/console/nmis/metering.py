"""Tables of an NMI's meters, registers and datastreams."""

from collections.abc import Callable, Iterable
from typing import Any

from msats.console.nmis.wording import label, value
from registry.admin.base import table
from registry.models import Datastream, Meter, Register
from registry.timelines.draft import Table

# The first names the line. Any other is left out if no line has it.
_COLUMNS: dict[Table, tuple[str, ...]] = {
    Meter: (
        "serial",
        "install_type",
        "status",
        "read_type",
        "next_read_date",
        "location",
        "hazard",
    ),
    Register: ("register_id", "serial", "suffix", "network_tariff", "controlled_load", "status"),
    Datastream: ("suffix", "type", "status", "profile", "average_daily_load"),
}
_EMPTY: dict[Table, str] = {
    Meter: "It has no meter. Its meter provider records one.",
    Register: "It has no registers, which are what carry its network tariffs.",
    Datastream: "It has no datastreams, so none of its readings can be settled.",
}
PARTS = tuple(_COLUMNS)


def as_table(
    model: Table, rows: Iterable[Any], link: Callable[[Any, str], str] | None = None
) -> str:
    rows, (first, *others) = list(rows), _COLUMNS[model]
    columns = [c for c in others if any(getattr(row, c) not in (None, "") for row in rows)]
    cells = (
        (
            link(row, getattr(row, first)) if link else getattr(row, first),
            *(value(model, column, getattr(row, column)) for column in columns),
        )
        for row in rows
    )
    return table([label(model, each) for each in (first, *columns)], cells, empty=_EMPTY[model])
