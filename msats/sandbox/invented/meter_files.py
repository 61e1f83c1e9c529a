"""Writes invented readings as NEM12 and NEM13."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from msats.sandbox.invented.meter_readings import Channel
from msats.settlement.calculation.sums import Series
from registry.core.market_time import DAY


class Record(NamedTuple):
    """A day's 300 record under its stream's 200 record, or a 250 record under nothing."""

    heading: str
    line: str


def _as_kwh(values: Series) -> list[str]:
    """Rows of Wh as text, with no Python object for a value."""
    size = np.abs(values)
    digits = max(len(str(size.max())), 4)
    text = np.zeros((*values.shape, digits + 3), np.uint8)
    text[..., 0], text[..., -5], text[..., -1] = (values < 0) * ord("-"), ord("."), ord(",")
    for power in range(digits):
        size, digit = np.divmod(size, 10)
        is_shown = (power < 4) | (size > 0) | (digit > 0)
        text[..., -2 - power - (power > 2)] = (digit + ord("0")) * is_shown
    text[:, -1, -1] = ord("\n")
    return text.tobytes().replace(b"\0", b"").decode().splitlines()


def records(day: date, found: list[Channel], *, updated_at: datetime) -> list[Record]:
    """Each channel's NEM12 records or, for an accumulation reading, its NEM13 one."""
    configurations: dict[str, str] = defaultdict(str)
    texts: dict[int, str] = {}
    for each in found:
        configurations[each.nmi] += each.suffix
    for count in {len(each.values) for each in found}:
        alike = {row: each.values for row, each in enumerate(found) if len(each.values) == count}
        texts.update(zip(alike, _as_kwh(np.array(list(alike.values()))), strict=True))
    today, tomorrow = f"{day:%Y%m%d}", f"{day + DAY:%Y%m%d}"
    updated, written = f"{updated_at:%Y%m%d%H%M%S}", []
    for row, (nmi, suffix, serial, _, _, values) in enumerate(found):
        # A comma would end the field, and an unmetered load has no meter.
        serial = serial if serial.isalnum() else f"M{nmi[-7:]}"
        head = f"{nmi},{configurations[nmi]},{suffix},{suffix},{suffix},{serial}"
        if len(values) > 1:
            heading = f"200,{head},kWh,{1440 // len(values)},"
            written.append(Record(heading, f"300,{today},{texts[row]},A,,,{updated},"))
        else:
            way, kwh = "I" if values[0] < 0 else "E", texts[row].lstrip("-")
            reads = f"0,{today}000000,A,,,{kwh},{tomorrow}000000,A,,"
            written.append(Record("", f"250,{head},{way},{reads},{kwh},kWh,,{updated},"))
    return written


def as_file(written: Iterable[Record], *, sender: str, recipient: str, made_at: datetime) -> str:
    """The records must be all of NEM12 or all of NEM13. A stream's days go together."""
    streams = defaultdict(list)
    for heading, line in written:
        streams[heading].append(line)
    form = "NEM13" if "" in streams else "NEM12"
    body = (line for heading, own in streams.items() for line in (heading, *own) if line)
    return "\n".join([f"100,{form},{made_at:%Y%m%d%H%M},{sender},{recipient}", *body, "900"])
