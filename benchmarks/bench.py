"""The markets that the benchmarks share, each built when it is first needed."""

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from benchmarks.data import PLAIN, Data
from benchmarks.homes import Cost, Home
from msats.sandbox.invented.market import Mix


class Figure(NamedTuple):
    work: str
    ours: str
    beside: str = ""
    ratio: float | None = None
    # The most that the ratio may be or, if it is negative, the least.
    bar: float = 0
    megabytes: float = 0

    def cells(self) -> list[str]:
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}"
        bar = f"{'at most' if self.bar > 0 else 'at least'} {abs(self.bar):.2g}" if self.bar else ""
        if self.bar and self.ratio is not None:
            is_met = self.ratio <= self.bar if self.bar > 0 else self.ratio >= -self.bar
            bar += ": met" if is_met else ": **missed**"
        memory = f"{self.megabytes:,.0f}" if self.megabytes else ""
        return [self.work, self.ours, self.beside, ratio, bar, memory]


@dataclass
class Loaded:
    """A market with its standing data. Its readings are loaded when their cost is asked for."""

    data: Data
    home: Home
    standing: Cost

    @cached_property
    def readings(self) -> Cost:
        self.data.write_readings()
        self.home.rest()
        cost = self.home.run("load", *self.data.readings)
        self.home.rest()
        return cost

    def settle(self, *options: object) -> Cost:
        assert self.readings
        return self.home.run("settle", self.data.days[0], self.data.days[-1], *options)

    @cached_property
    def settling(self) -> Cost:
        """The best of three."""
        return min(self.settle() for _ in range(3))


class Bench:
    def __init__(self, folder: Path, scale: float) -> None:
        self.folder, self.scale = folder, scale
        self.homes: list[Home] = []
        self._markets: dict[tuple, Loaded] = {}

    def new_home(self) -> Home:
        self.homes.append(home := Home(self.folder / f"home-{len(self.homes)}"))
        home.run("clock", "set", "2026-11-16T09:00")
        return home

    def market(self, size: int, mix: Mix = PLAIN, *, days: int = 7, owner: str = "") -> Loaded:
        """`owner` is the retailer of every customer, if one is."""
        key = (size := max(20, round(size * self.scale)), mix, days, owner)
        if key not in self._markets:
            print(f"Building a market of {size:,} NMIs", file=sys.stderr)
            data = Data(self.folder / f"data-{len(self.homes)}", size, mix, days)
            data.write_market(owner)
            home = self.new_home()
            self._markets[key] = Loaded(data, home, home.run("load", data.market))
            home.rest()
        return self._markets[key]
