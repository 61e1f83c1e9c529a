"""Runs in the three forms of meter data, which come both in files and in messages."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain

from benchmarks.long_input.runs import Run, in_table, of_numbered
from registry.core.market_time import midnight
from tests.support import files

_STREAM = files.stream(minutes=30)
_MDM_PERIODS = ",".join(f"Period{number:02}" for number in range(1, 49))
_MDM_DAYS = f"NMI,Suffix,MDPVersionDate,SettlementDate,Status,{_MDM_PERIODS}\n"
_MDM_READINGS = "NMI,Suffix,MDPVersionDate,FromDate,ToDate,Status,Reading\n"


def _time(number: int) -> str:
    return f"{midnight(date(2026, 11, 3)) + timedelta(seconds=number):%Y%m%d%H%M%S}"


def _day(number: int) -> str:
    return f"{date(2026, 11, 1) - timedelta(days=number):%Y%m%d}"


def _version(number: int, quality: str = "A") -> str:
    return f"{files.day(tail=f'{quality},,,{_time(number)},', count=48)}\n"


def _mdm_day(number: int) -> str:
    return f"4103000004,E1,{_time(number)},20261102,A{',1' * 48}\n"


def nem12() -> Iterator[Run]:
    varied = files.day(tail="V,,,20261103030000,", count=48)
    spans = ("400,1,20,A,,", "400,21,48,S14,0,Why")
    yield from in_table("NEM12", files.nem12(_STREAM, varied, *spans, "500,O,S1,20261103030000,"))
    around = files.nem12(_STREAM, "@")
    yield of_numbered("versions of one day", around, _version, 2000)
    yield of_numbered(
        "ever older versions of one day", around, lambda n: _version(-n, ("A", "E52")[n % 2]), 2000
    )


def nem13() -> Iterator[Run]:
    reading = files.reading("20261101", "20261103", 5)
    yield from in_table("NEM13", files.nem13(reading, "550,N,,R,"))
    within_a_day = files.reading("20261102", "20261102", 5)
    lines = {
        "versions of one reading": lambda n: reading.replace("20261104030000", _time(n)),
        "readings within one day": lambda n: within_a_day.replace("000100", str(n)),
        "a reading for each day": lambda n: files.reading(_day(n + 1), _day(n), 5),
    }
    for what, line in lines.items():
        yield of_numbered(what, files.nem13("@"), lambda n, line=line: f"{line(n)}\n", 2000)  # type: ignore[misc]


def mdm_form() -> Iterator[Run]:
    yield from in_table("the days", _MDM_DAYS + _mdm_day(0))
    reading = f"4103000004,11,{_time(0)},20261101,20261102,A,5\n"
    yield from in_table("the readings", _MDM_READINGS + reading)
    yield of_numbered("versions of one day", f"{_MDM_DAYS}@", _mdm_day, 2000)
    yield of_numbered("rows on one line", f"{_MDM_READINGS}@", lambda n: f"{reading[:-1]} ", 1000)


def every_form() -> Iterator[Run]:
    return chain(nem12(), nem13(), mdm_form())
