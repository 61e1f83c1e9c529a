"""A small invented market: its standing data, a week of readings, and prices."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from registry.files.writing import write_csv
from registry.market_time import DAY, PERIOD, PERIODS, midnight

MDP = "METERMDP"
DAYS = 7
HOMES_PER_AREA = 30

_PARTICIPANTS = (
    ("RETAILA", "Retailer A", "CUSTOMER"),
    ("RETAILB", "Retailer B", "CUSTOMER"),
    ("RETAILC", "Retailer C", "CUSTOMER"),
    ("FLEXCO", "Flexible Trader", "IRP"),
    ("GENCO", "Solar Farm", "GENERATOR"),
    ("GRIDCO", "Transmission Network", "TNSP"),
    ("WIRESCO", "Distribution Network", "DNSP"),
    ("METERMC", "Metering Coordinator", "MC"),
    ("METERMP", "Metering Provider", "MP"),
    (MDP, "Metering Data Provider", "MDP"),
    ("EMBEDCO", "Embedded Network Manager", "ENM"),
    ("NMISPCO", "NMI Service Provider", "NMISP"),
)
_NODES = (("NHAR", "HARBOUR", 1.0042, ""), ("NVAL", "VALLEY", 0.9871, ""), ("NSUN", "", 0.98, 0.93))
_DLFS = {"UNIT": 1.0, "HV01": 1.0185, "EN01": 1.0410, "LV01": 1.0562}
_HOURS = (np.arange(DAYS * PERIODS) % PERIODS + 0.5) / 12

# kWh in each period of the week. Positive is consumed.
Flow = NDArray[np.float64]


@dataclass
class Site:
    nmi: str
    classification: str
    tni: str
    dlf_code: str
    install_type: str
    roles: dict[str, str]
    flow: Flow
    links: dict[str, str] = field(default_factory=dict)

    @property
    def channels(self) -> dict[str, Flow]:
        sends_out = {"B1": (-self.flow).clip(min=0)} if self.flow.min() < 0 else {}
        return {"E1": self.flow.clip(min=0), **sends_out}


def _bump(hour: float, width: float) -> Flow:
    return np.exp(-(((_HOURS - hour) / width) ** 2))


class Market:
    """Two local areas with solar homes, an embedded network, and a factory with a battery."""

    def __init__(self, *, first_day: date, since: date, seed: int = 1) -> None:
        self.first_day, self.since = first_day, since
        self.sites: list[Site] = []
        self._random = np.random.default_rng(seed)
        clearness = np.repeat(self._random.uniform(0.5, 1, DAYS), PERIODS)
        self._sun = clearness * np.cos((_HOURS - 12) * np.pi / 13).clip(min=0)
        self._add_customers()
        self._add_boundaries()
        self._add(
            "GENERATR", "NSUN", "UNIT", "COMMS2", 0.5 - 150 * self._sun, "GENCO", LNSP="GRIDCO"
        )

    def _noisy(self, kilowatts: Flow) -> Flow:
        return kilowatts * self._random.uniform(0.8, 1.2, kilowatts.shape) / 12

    def _add(
        self, kind: str, tni: str, dlf: str, meter: str, flow: Flow, frmp: str = "", **roles: str
    ) -> Site:
        held = {"MC": "METERMC", "MPB": "METERMP", "MDP": MDP, **(roles or {"LNSP": "WIRESCO"})}
        nmi = f"41039{len(self.sites) + 1:05}"
        site = Site(nmi, kind, tni, dlf, meter, held | ({"FRMP": frmp} if frmp else {}), flow)
        self.sites.append(site)
        return site

    def _add_customers(self) -> None:
        home, business = 0.3 + 0.8 * _bump(7.5, 1.5) + 1.8 * _bump(19, 2.5), 0.3 + _bump(13, 4.5)
        for number in range(2 * HOMES_PER_AREA):
            flow = self._noisy(home * self._random.uniform(0.6, 1.5))
            if number % 5 < 2:
                flow -= self._sun * self._random.uniform(3, 7) / 12
            tni, frmp = _NODES[number % 2][0], f"RETAIL{'ABC'[number % 3]}"
            self._add("SMALL", tni, "LV01", "COMMS4D", flow, frmp)
        self._add("LARGE", "NVAL", "HV01", "COMMS3", self._noisy(150 * business), "RETAILC")

        # A meter reads everything behind it, so each inner point's flow is in the outer one's.
        centre = self._add("LARGE", "NHAR", "HV01", "COMMS3", self._noisy(90 * business), "RETAILA")
        for frmp in ("RETAILB", "RETAILC"):
            flow = self._noisy(35 * business)
            shop = self._add("LARGE", "NHAR", "EN01", "COMMS4", flow, frmp, ENM="EMBEDCO")
            shop.links["parent_nmi"] = centre.nmi
            centre.flow = centre.flow + flow * _DLFS["EN01"] / _DLFS["HV01"]

        cycle = (110 * _bump(12, 1.5) - 100 * _bump(18.5, 1.5)) / 12
        factory = self._add(
            "LARGE", "NHAR", "HV01", "COMMS3", self._noisy(240 * business) + cycle, "RETAILB"
        )
        battery = self._add("LARGE", "NHAR", "HV01", "COMMS8A", cycle, "FLEXCO", NMISP="NMISPCO")
        battery.links["premises_nmi"] = factory.nmi

    def _add_boundaries(self) -> None:
        demand: dict[str, Flow] = defaultdict(lambda: np.zeros(DAYS * PERIODS))
        for site in self.sites:
            if not site.links:
                demand[site.tni] += site.flow * _DLFS[site.dlf_code]
        across = self._noisy(np.full(DAYS * PERIODS, 12.0))
        self._add("XBOUNDRY", "NHAR", "HV01", "COMMS3", across).links["tni2"] = "NVAL"
        for tni, sign, lost in (("NHAR", 1, 0.015), ("NVAL", -1, 0.025)):
            flow = demand[tni] + np.abs(demand[tni]) * lost + sign * across * _DLFS["HV01"]
            self._add("BULK", tni, "UNIT", "COMMS2", flow, LNSP="GRIDCO")

    def write_folder(self, folder: Path) -> None:
        """The standing data and the prices, as a market folder."""
        links, sites = ("tni2", "parent_nmi", "premises_nmi"), self.sites

        def dated(name: str, header: str, rows: list[tuple]) -> None:
            columns = [*header.split(), "from_date", "to_date"]
            write_csv(folder / name, columns, [(*row, self.since, "") for row in rows])

        write_csv(
            folder / "participants.csv", ["participant_id", "name", "categories"], _PARTICIPANTS
        )
        dated("nodes.csv", "region tni local_area tlf tlf_sent_out", [("NSW1", *n) for n in _NODES])
        dated("loss_factors.csv", "dlf_code dlf", list(_DLFS.items()))
        dated(
            "nmis.csv",
            f"nmi jurisdiction classification status tni dlf_code {' '.join(links)}",
            [
                (s.nmi, "NSW", s.classification, "A", s.tni, s.dlf_code, *map(s.links.get, links))
                for s in sites
            ],
        )
        dated(
            "meters.csv",
            "nmi serial install_type",
            [(s.nmi, f"M{s.nmi[-5:]}", s.install_type) for s in sites],
        )
        dated(
            "roles.csv",
            "nmi role participant_id",
            [(s.nmi, *held) for s in sites for held in s.roles.items()],
        )
        dated(
            "datastreams.csv",
            "nmi suffix type status",
            [(s.nmi, suffix, "I", "A") for s in sites for suffix in s.channels],
        )
        prices = (
            95 - 110 * self._sun + 190 * _bump(18.5, 1.3) + self._random.normal(0, 6, _HOURS.size)
        )
        write_csv(
            folder / "prices.csv",
            ["REGION", "SETTLEMENTDATE", "RRP"],
            (
                (
                    "NSW1",
                    f"{midnight(self.first_day) + PERIOD * number:%Y/%m/%d %H:%M:%S}",
                    f"{rrp:.2f}",
                )
                for number, rrp in enumerate(prices, 1)
            ),
        )

    def nem12(self, day: date) -> str:
        """Every site's readings for one day, as its MDP would send them the next morning."""
        start, sent = (day - self.first_day).days * PERIODS, f"{day + DAY:%Y%m%d}0300"
        lines = [f"100,NEM12,{sent},{MDP},NEMMCO"]
        for site in self.sites:
            for suffix, flow in (channels := site.channels).items():
                meter = f"{suffix},{suffix},{suffix},M{site.nmi[-5:]}"
                values = ",".join(f"{value:z.3f}" for value in flow[start : start + PERIODS])
                lines.append(f"200,{site.nmi},{''.join(channels)},{meter},kWh,5,")
                lines.append(f"300,{day:%Y%m%d},{values},A,,,{sent}00,")
        return "\n".join([*lines, "900"])
