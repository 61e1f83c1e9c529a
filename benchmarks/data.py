"""Generated markets with their readings, and the same readings as Parquet."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from msats.sandbox.invented.market import Market, Mix
from registry.core.market_time import midnight

SUNDAY = date(2026, 11, 8)
PLAIN = Mix(half_hourly=0, accumulation=0, solar=1, secondary=0, has_estates=False)
MIXED = Mix(half_hourly=1 / 3, accumulation=1 / 3, solar=1, secondary=0.05, has_estates=False)
_PERIODS, _KINDS_OF_DAY, _STREAMS_A_FILE = 288, 4096, 5000
_UPDATED = "20261115030000"


@cache
def _days() -> NDArray[np.int64]:
    """Days of a household's Wh, which streams draw on at random."""
    return np.random.default_rng(1).gamma(2, 30, (_KINDS_OF_DAY, _PERIODS)).astype(np.int64)


@cache
def _texts(intervals: int, times: int) -> list[str]:
    days = _days().reshape(_KINDS_OF_DAY, intervals, -1).sum(axis=2) * times / 1000
    return [",".join(map("{:.3f}".format, day)) for day in days.tolist()]


def rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open() as lines:
        yield from csv.DictReader(lines)


@dataclass(frozen=True)
class Data:
    folder: Path
    size: int
    mix: Mix = PLAIN
    day_count: int = 7

    @property
    def days(self) -> list[date]:
        return [SUNDAY + timedelta(days=n) for n in range(self.day_count)]

    @property
    def market(self) -> Path:
        return self.folder / "market"

    @property
    def readings(self) -> list[Path]:
        return sorted(self.folder.glob("nem1*.csv"))

    @property
    def value_count(self) -> int:
        """Of a market in which every meter is five-minute."""
        return sum(1 for _ in rows(self.market / "datastreams.csv")) * self.day_count * _PERIODS

    def write_market(self, owner: str = "") -> None:
        self.market.mkdir(parents=True)
        market = Market(size=self.size, seed=1, since=date(2026, 11, 1), mix=self.mix)
        market.write_folder(self.market)
        if owner:
            roles = self.market / "roles.csv"
            roles.write_text(re.sub("FRMP,RETAIL.", f"FRMP,{owner}", roles.read_text()))
        start, lines = midnight(SUNDAY), []
        for n in range(1, self.day_count * _PERIODS + 1):
            end = start + timedelta(minutes=5 * n)
            lines.append(f"NSW1,{end:%Y/%m/%d %H:%M:%S},7000,{40 + n % 97},TRADE\n")
        header = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        (self.market / "prices.csv").write_text(header + "".join(lines))

    def _lots(self) -> Iterator[tuple[list[dict[str, str]], NDArray[np.int64]]]:
        """Some streams, and which kind of day each has on each day."""
        streams, random = rows(self.market / "datastreams.csv"), np.random.default_rng(2)
        while lot := list(islice(streams, _STREAMS_A_FILE)):
            yield lot, random.integers(_KINDS_OF_DAY, size=(len(lot), self.day_count))

    def write_readings(self) -> None:
        meters = {row["nmi"]: row["install_type"] for row in rows(self.market / "meters.csv")}
        nmis = rows(self.market / "nmis.csv")
        bulks = {row["nmi"] for row in nmis if row["classification"] == "BULK"}
        days = [f"{day:%Y%m%d}" for day in self.days]
        after = f"{self.days[-1] + timedelta(days=1):%Y%m%d}000000"
        for number, (lot, kinds) in enumerate(self._lots()):
            records: dict[str, list[str]] = {"NEM12": [], "NEM13": []}
            for stream, own in zip(lot, kinds.tolist(), strict=True):
                nmi, suffix = stream["nmi"], stream["suffix"]
                if meters[nmi] == "BASIC":
                    kwh = _days()[own].sum() / 1000
                    reads = f"0,{days[0]}000000,A,,,{kwh},{after},A,,,{kwh},kWh,,{_UPDATED},"
                    records["NEM13"].append(f"250,{nmi},11,1,11,11,M1,E,{reads}")
                    continue
                minutes = 30 if meters[nmi] == "MRIM" else 5
                # A BULK point carries its node's load, so that profiles have a shape.
                times = min(self.size // 2, 2500) if nmi in bulks and suffix == "E1" else 1
                texts = _texts(1440 // minutes, times)
                records["NEM12"].append(
                    f"200,{nmi},B1E1,{suffix},{suffix},{suffix},M1,kWh,{minutes},"
                )
                records["NEM12"] += (
                    f"300,{day},{texts[kind]},A,,,{_UPDATED},"
                    for day, kind in zip(days, own, strict=True)
                )
            for form, lines in records.items():
                if lines:
                    text = "\n".join([f"100,{form},202611150400,METERMDP,NEMMCO", *lines, "900\n"])
                    (self.folder / f"{form.lower()}-{number:04}.csv").write_text(text)

    def write_rm17(self, owner: str) -> Path:
        """The first day's readings at a retailer's NMIs, as AEMO would report them."""
        roles = rows(self.market / "roles.csv")
        traded = {row["nmi"] for row in roles if row["participant_id"] == owner}
        periods = ",".join(f"Period{n:03}" for n in range(1, _PERIODS + 1))
        texts, made = _texts(_PERIODS, 1), "2026/11/16 04:00:00"
        with (path := self.folder / "rm17.csv").open("w") as file:
            file.write(f"SettlementDate,NMI,Suffix,CreationDT,RunDate,{periods}\n")
            for lot, kinds in self._lots():
                for stream, kind in zip(lot, kinds[:, 0].tolist(), strict=True):
                    if stream["nmi"] in traded:
                        name = f"{stream['nmi']},{stream['suffix']}"
                        file.write(f"{SUNDAY:%Y/%m/%d},{name},{made},{made},{texts[kind]}\n")
        return path

    def write_correction(self, owner: str) -> tuple[str, Path]:
        """A later reading of the first day, at one of a retailer's NMIs."""
        roles = rows(self.market / "roles.csv")
        nmi = next(row["nmi"] for row in roles if row["participant_id"] == owner)
        lines = (
            "100,NEM12,202611160400,METERMDP,NEMMCO",
            f"200,{nmi},B1E1,E1,E1,E1,M1,kWh,5,",
            f"300,{SUNDAY:%Y%m%d},{'1,' * _PERIODS}A,,,20261116030000,",
            "900\n",
        )
        (path := self.folder / "correction.csv").write_text("\n".join(lines))
        return nmi, path

    def write_parquet(self) -> Path:
        """A row for each value, in Wh. A BULK point's are not scaled, as no trader has them."""
        path, periods = self.folder / "values.parquet", self.day_count * _PERIODS
        schema = pa.schema(
            {"nmi": pa.int64(), "is_out": pa.bool_(), "period": pa.int16(), "wh": pa.int32()}
        )
        with parquet.ParquetWriter(path, schema) as writer:
            for lot, kinds in self._lots():
                columns = (
                    np.repeat([int(each["nmi"]) for each in lot], periods),
                    np.repeat([each["suffix"] == "B1" for each in lot], periods),
                    np.tile(np.arange(periods, dtype=np.int16), len(lot)),
                    _days()[kinds].ravel().astype(np.int32),
                )
                writer.write_table(pa.table(list(columns), schema))
        return path
