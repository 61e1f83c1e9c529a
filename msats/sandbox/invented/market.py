"""A plain market of any size, as a market folder. The benchmarks are measured on it."""

import csv
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from random import Random
from typing import Any

MDP = "METERMDP"
RETAILERS = ("RETAILA", "RETAILB", "RETAILC")
FIRST_NMI = 4103900001
SECONDARY_POINTS_FROM = date(2026, 11, 1)

_PARTICIPANTS = (
    *((each, f"Retailer {each[-1]}", "CUSTOMER") for each in RETAILERS),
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
_AREAS = ("HARBOUR", "VALLEY")
_DLFS = {"UNIT": 1.0, "HV01": 1.0185, "EN01": 1.0410, "LV01": 1.0562}
_TREES = ("Wattle", "Banksia", "Ironbark", "Waratah", "Boronia", "Grevillea", "Mulga", "Karri")
_PLACES = ("Flat", "Creek", "Heights", "Bay", "Park", "Ridge", "Crossing", "Downs")
_POSTCODES = {"NSW": 2100, "VIC": 3100, "QLD": 4100, "SA": 5100, "TAS": 7100}
_NMIS_A_NODE, _MAX_NODES, _HOUSES_A_STREET = 2500, 200, 40
# In each run of so many NMIs there is an embedded network, and a factory with a battery.
_ESTATE = 200
_HEADERS = {
    "nodes": "tni region local_area tlf tlf_sent_out",
    "loss_factors": "dlf_code dlf",
    "residue_recipients": "region participant_id",
    "nmis": "nmi jurisdiction classification status tni dlf_code tni2 parent_nmi premises_nmi "
    "customer_class house_number street_name street_type locality state postcode",
    "meters": "nmi serial install_type",
    "roles": "nmi role participant_id",
    "datastreams": "nmi suffix type status average_daily_load",
}


@dataclass(frozen=True)
class Mix:
    """The shares of homes with each kind of meter, solar panels, and a secondary point."""

    half_hourly: float = 0.1
    accumulation: float = 0.1
    solar: float = 0.4
    secondary: float = 0.02
    has_estates: bool = True


class Market:
    """Two local areas of homes and businesses, and a solar farm. It has exactly `size` NMIs."""

    def __init__(
        self, *, size: int, seed: int, since: date, region: str = "NSW1", mix: Mix | None = None
    ) -> None:
        self.size, self.since, self.region, self.mix = size, since, region, mix or Mix()
        self._random, self._state, self._count = Random(seed), region[:-1], 0
        nodes = min(max(2, size // _NMIS_A_NODE), _MAX_NODES)
        self._tnis = [f"{region[0]}{number:03}" for number in range(1, nodes + 1)]
        self._writers: dict[str, Any] = {}

    def write_folder(self, folder: Path) -> None:
        with self._open(folder):
            for number, tni in enumerate(self._tnis):
                self._row(
                    "nodes",
                    tni,
                    self.region,
                    _AREAS[number % 2],
                    round(self._random.uniform(0.97, 1.02), 4),
                    "",
                )
            self._row("nodes", farm := f"{self.region[0]}SUN", self.region, "", 0.98, 0.93)
            self._row("residue_recipients", self.region, "GRIDCO")
            for row in _DLFS.items():
                self._row("loss_factors", *row)
            customers = self.size - len(self._tnis) - 2
            while (left := customers - self._count) > 0:
                if self.mix.has_estates and self._count % _ESTATE in (10, 11) and left >= 5:
                    self._estate()
                else:
                    self._home(may_have_two=left > 1)
            network = {"LNSP": "GRIDCO", "LR": RETAILERS[0]}
            self._point(
                "XBOUNDRY",
                self._tnis[0],
                "HV01",
                "COMMS3",
                {"E1": 3 * self.size**0.5},
                {},
                tni2=self._tnis[1],
            )
            for tni in self._tnis:
                self._point("BULK", tni, "UNIT", "COMMS2", {"B1": 0, "E1": 0}, network)
            held = {"FRMP": "GENCO", "LNSP": "GRIDCO"}
            self._point(
                "GENERATR", farm, "UNIT", "COMMS2", {"B1": 40 * self.size, "E1": self.size}, held
            )

    @contextmanager
    def _open(self, folder: Path) -> Iterator[None]:
        with ExitStack() as files:
            for name, header in {"participants": "", **_HEADERS}.items():
                stream = files.enter_context((folder / f"{name}.csv").open("w", newline=""))
                self._writers[name] = writer = csv.writer(stream, lineterminator="\n")
                if header:
                    writer.writerow([*header.split(), "from_date", "to_date"])
                else:
                    writer.writerows([("participant_id", "name", "categories"), *_PARTICIPANTS])
            yield

    def _row(self, table: str, *cells: object) -> None:
        self._writers[table].writerow((*cells, self.since, ""))

    def _address(self, number: int) -> tuple:
        street, house = divmod(number, _HOUSES_A_STREET)
        suburb, street = divmod(street, len(_TREES) * 3)
        place = f"{_TREES[suburb % 8]} {_PLACES[suburb // 8 % 8]}".upper()
        locality = place if suburb < 64 else f"{place} {suburb // 64}"
        name, kind = _TREES[street % 8].upper(), ("ST", "RD", "AVE")[street // 8]
        return house + 1, name, kind, locality, self._state, _POSTCODES[self._state] + suburb % 800

    def _point(
        self, kind: str, tni: str, dlf: str, meter: str, streams: dict, roles: dict, **links: str
    ) -> str:
        nmi = str(FIRST_NMI + self._count)
        above = links.get("parent_nmi") or links.get("premises_nmi")
        customer = {"SMALL": "RESIDENTIAL", "LARGE": "BUSINESS"}.get(kind, "")
        address = self._address(int(above or nmi) - FIRST_NMI) if customer else [""] * 6
        linked = (links.get(name, "") for name in ("tni2", "parent_nmi", "premises_nmi"))
        self._row("nmis", nmi, self._state, kind, "A", tni, dlf, *linked, customer, *address)
        self._row("meters", nmi, f"M{nmi[-7:]}", meter)
        network = {} if above else {"LNSP": "WIRESCO"}
        for held in ({"MC": "METERMC", "MPB": "METERMP", "MDP": MDP} | network | roles).items():
            self._row("roles", nmi, *held)
        for suffix, kwh in streams.items():
            self._row(
                "datastreams",
                nmi,
                suffix,
                "C" if meter == "BASIC" else "I",
                "A",
                f"{kwh:.1f}" if kwh else "",
            )
        self._count += 1
        return nmi

    def _tni(self) -> str:
        """Neighbours share a node, as they do a range of NMIs."""
        return self._tnis[self._count * len(self._tnis) // self.size]

    def _home(self, *, may_have_two: bool) -> None:
        random, mix, tni = self._random, self.mix, self._tni()
        # The first few are plain, so that a guide can name them.
        is_plain = self._count < len(RETAILERS)
        roles = {"FRMP": RETAILERS[self._count] if is_plain else random.choice(RETAILERS)}
        draw, kwh = 1 if is_plain else random.random(), random.lognormvariate(2.7, 0.4)
        if draw < mix.accumulation:
            self._point("SMALL", tni, "LV01", "BASIC", {"11": kwh}, roles)
            return
        streams = {"E1": kwh} | (
            {"B1": random.uniform(10, 30)} if random.random() < mix.solar else {}
        )
        is_coarse = draw < mix.accumulation + mix.half_hourly
        nmi = self._point("SMALL", tni, "LV01", "MRIM" if is_coarse else "COMMS4D", streams, roles)
        share = mix.secondary / (1 - mix.accumulation - mix.half_hourly)
        is_possible = (
            may_have_two and not (is_coarse or is_plain) and self.since >= SECONDARY_POINTS_FROM
        )
        if is_possible and random.random() < share:
            roles |= {"NMISP": "NMISPCO"}
            self._point(
                "SMALL", tni, "LV01", "COMMS8B", {"B1": 6, "E1": 7}, roles, premises_nmi=nmi
            )

    def _estate(self) -> None:
        tni, size = self._tni(), self._random.uniform
        centre = self._point(
            "LARGE", tni, "HV01", "COMMS3", {"E1": size(600, 1500)}, {"FRMP": "RETAILA"}
        )
        for frmp in RETAILERS[1:]:
            roles = {"FRMP": frmp, "ENM": "EMBEDCO"}
            self._point(
                "LARGE", tni, "EN01", "COMMS4", {"E1": size(300, 600)}, roles, parent_nmi=centre
            )
        factory = self._point(
            "LARGE", tni, "HV01", "COMMS3", {"E1": size(2500, 4000)}, {"FRMP": "RETAILB"}
        )
        if self.since >= SECONDARY_POINTS_FROM:
            roles = {"FRMP": "FLEXCO", "NMISP": "NMISPCO"}
            self._point(
                "LARGE", tni, "HV01", "COMMS8A", {"B1": 260, "E1": 290}, roles, premises_nmi=factory
            )
