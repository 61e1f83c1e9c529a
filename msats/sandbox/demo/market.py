"""The demo's registry, as a market folder: two regions of homes, businesses and generators."""

import csv
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from random import Random
from typing import Any

from msats.sandbox.demo import names
from msats.sandbox.demo.names import RegionParties
from msats.sandbox.invented.market import FIRST_NMI, MDP, RETAILERS, SECONDARY_POINTS_FROM
from registry.core.market_time import DAY, WEEK

# The first NMIs are of the same kinds in every market, so that the script and guides can name them.
HOME_A, HOME_B, HOME_C, SHOPPING_CENTRE, SHOP_B, _, FACTORY, _, FAULTY_HOME = (
    str(FIRST_NMI + place) for place in range(9)
)
OLD_DLF_CODE, NEW_DLF_CODE = "LV00", "LV01"

# The second region's NMIs begin as its state's do.
_FIRST_NMIS = {"NSW": 4310000001, "VIC": 6103900001, "QLD": 3103900001}
_FIRST_NMIS |= {"SA": 2003900001, "TAS": 8003900001}
_NMIS_A_NODE, _MAX_NODES = 2500, 200
_FIRST_REGIONS_SHARE = 0.6
# Each run of so many NMIs has some large customers. Of the others, one in so many is a shop.
_LARGE_EVERY, _SHOP_EVERY = 200, 9
# These states allow no type 5 meter.
_WITHOUT_TYPE_5 = ("QLD", "TAS")
# A battery may send out more than its premises is using, and the premises' meter must read that.
_BATTERYS_EXPORTS = {"B1": 0.0}
_HEADERS = {
    "participants": "participant_id name categories",
    "nodes": "tni region local_area tlf tlf_sent_out description",
    "loss_factors": "dlf_code dlf description",
    "network_tariffs": "tariff_code participant_id description",
    "nmis": "nmi jurisdiction classification status tni dlf_code tni2 parent_nmi premises_nmi "
    "customer_class building_name location_descriptor flat_type flat_number house_number "
    "street_name street_type locality state postcode dpid",
    "meters": "nmi serial install_type next_test_date malfunction_date",
    "registers": "nmi serial register_id suffix network_tariff unit time_of_day multiplier "
    "dial_format consumption_type",
    "roles": "nmi role participant_id",
    "datastreams": "nmi suffix type status average_daily_load",
}


@dataclass
class _Region:
    code: str
    parties: RegionParties
    first_nmi: int
    # Its nodes' numbers, which run on from one region to the next.
    nodes: range
    customers: int
    nmi_count: int = 0
    daily_kwh: float = 0

    @property
    def state(self) -> str:
        return self.code[:-1]

    def tni(self, node: int) -> str:
        return f"{self.code[0]}{node + 1:03}"

    @property
    def node(self) -> int:
        """The next customer's. Neighbours share a node, as they do a range of NMIs."""
        return self.nodes[self.nmi_count * len(self.nodes) // self.customers]


class DemoMarket:
    """It has exactly `size` NMIs, and depends only on its arguments."""

    def __init__(self, *, size: int, seed: int, week: date, regions: tuple[str, str]) -> None:
        self.since = week - 8 * WEEK
        if week >= SECONDARY_POINTS_FROM:
            self.since = max(self.since, SECONDARY_POINTS_FROM)
        self._week, self._random = week, Random(seed)
        self._has_secondary_points = self.since >= SECONDARY_POINTS_FROM
        nodes = min(max(3, size // _NMIS_A_NODE), _MAX_NODES)
        # Each node has a BULK point. There are also three generators and a cross-boundary point.
        customers = size - nodes - 4
        own_nodes, own = round(nodes * _FIRST_REGIONS_SHARE), customers * _FIRST_REGIONS_SHARE
        own = max(round(own), int(FAULTY_HOME) - FIRST_NMI + 1)
        first, second = regions
        self._first = _Region(first, names.FIRST, FIRST_NMI, range(own_nodes), own)
        self._second = _Region(
            second, names.SECOND, _FIRST_NMIS[second[:-1]], range(own_nodes, nodes), customers - own
        )
        self._addresses = Counter[int]()
        self._writers: dict[str, csv.DictWriter] = {}

    def write_folder(self, folder: Path) -> None:
        with ExitStack() as files:
            for name, header in _HEADERS.items():
                stream = files.enter_context((folder / f"{name}.csv").open("w", newline=""))
                self._writers[name] = csv.DictWriter(
                    stream, [*header.split(), "from_date", "to_date"]
                )
                self._writers[name].writeheader()
            for who, name, category in names.PARTICIPANTS:
                row = {"participant_id": who, "name": name, "categories": category}
                self._writers["participants"].writerow(row)
            for code, dlf, description in names.LOSS_FACTORS:
                self._row("loss_factors", dlf_code=code, dlf=dlf, description=description)
            for region in (self._first, self._second):
                self._customers(region)
                self._networks(region)
                self._power_station(region)
            self._solar_farm(self._first)
            here, there = map(self._first.tni, self._first.nodes[:2])
            self._point(self._first, "XBOUNDRY", here, "HV01", "COMMS3", {"E1": 40}, {}, tni2=there)

    def _row(self, table: str, **cells: object) -> None:
        self._writers[table].writerow(cells | {"from_date": self.since})

    def _networks(self, region: _Region) -> None:
        parties = region.parties
        for code, text in names.TARIFFS.items():
            self._row(
                "network_tariffs", tariff_code=code, participant_id=parties.dnsp, description=text
            )
        for node in region.nodes:
            self._row(
                "nodes",
                tni=region.tni(node),
                region=region.code,
                local_area=parties.local_areas[node % len(parties.local_areas)],
                tlf=round(self._random.uniform(1.01, 1.03), 4),
                description=f"{names.town(node)} 132 kV",
            )
            roles = {"LNSP": parties.tnsp, "LR": RETAILERS[0]}
            site = {"building_name": f"{names.town(node)} Substation".upper()}
            streams = {"B1": None, "E1": None}
            self._point(region, "BULK", region.tni(node), "UNIT", "COMMS2", streams, roles, **site)

    def _power_station(self, region: _Region) -> None:
        """With no average daily load, it is simulated as following the load."""
        parties, tni = region.parties, region.code[0] + region.parties.station_code
        self._row("nodes", tni=tni, region=region.code, tlf=0.972, description=parties.station)
        roles = {"FRMP": parties.generator, "LNSP": parties.tnsp}
        site = {"building_name": parties.station.upper()}
        self._point(region, "GENERATR", tni, "UNIT", "COMMS1", {"B1": None}, roles, **site)

    def _solar_farm(self, region: _Region) -> None:
        name, tni, kwh = "Sunhat Solar Farm", f"{region.code[0]}SUN", region.daily_kwh * 0.15
        factors = {"tlf": 0.98, "tlf_sent_out": 0.945}
        self._row("nodes", tni=tni, region=region.code, description=name, **factors)
        roles = {"FRMP": names.SOLAR_FARM, "LNSP": region.parties.tnsp}
        streams, site = {"B1": kwh, "E1": kwh / 100}, {"building_name": name.upper()}
        self._point(region, "GENERATR", tni, "UNIT", "COMMS1", streams, roles, **site)

    def _customers(self, region: _Region) -> None:
        while (left := region.customers - region.nmi_count) > 0:
            place = region.nmi_count % _LARGE_EVERY
            if region is self._first and place == 3 and left >= 5:
                node = region.node
                self._shopping_centre(region, node)
                # So that each local area has a large customer, even in the smallest market.
                self._factory(region, (node + 1) % len(region.nodes))
            elif region is self._second and place < 2:
                name, kwh = (("COLD STORE", 1900), ("SUPERMARKET", 1200))[place]
                self._large(region, region.node, name, kwh, RETAILERS[2 * place])
            elif place % _SHOP_EVERY == 0 < place:
                self._shop(region)
            else:
                self._home(region, may_have_two=left > 1 and 10 < place < _LARGE_EVERY - 1)

    def _site(self, region: _Region, node: int, customer_class: str) -> dict[str, Any]:
        site = names.address(region.state, node, self._addresses[node])
        self._addresses[node] += 1
        return site | {"customer_class": customer_class, "dpid": 41_000_003 + 7 * self._count()}

    def _count(self) -> int:
        return self._first.nmi_count + self._second.nmi_count

    def _home(self, region: _Region, *, may_have_two: bool) -> None:
        random, nmi = self._random, str(region.first_nmi + region.nmi_count)
        tni, site = region.tni(region.node), self._site(region, region.node, "RESIDENTIAL")
        named = dict(zip((HOME_A, HOME_B, HOME_C, FAULTY_HOME), RETAILERS * 2, strict=False))
        roles = {"FRMP": named.get(nmi) or random.choice(RETAILERS)}
        draw, kwh = 1 if nmi in named else random.random(), random.lognormvariate(2.7, 0.4)
        dlf = OLD_DLF_CODE if nmi in (HOME_B, FAULTY_HOME) else NEW_DLF_CODE
        if draw < 0.1:
            self._point(region, "SMALL", tni, dlf, "BASIC", {"11": kwh}, roles, **site)
            return
        has_panels = nmi not in named and random.random() < 0.35
        streams = {"E1": kwh} | ({"B1": random.uniform(8, 22)} if has_panels else {})
        meter = "MRIM" if draw < 0.2 and region.state not in _WITHOUT_TYPE_5 else "COMMS4D"
        has_battery = self._has_secondary_points and may_have_two and draw > 0.97
        streams = (_BATTERYS_EXPORTS if has_battery else {}) | streams
        self._point(region, "SMALL", tni, dlf, meter, streams, roles, **site)
        if has_battery:
            roles |= {"NMISP": "NMISPCO"}
            site |= {"premises_nmi": nmi, "location_descriptor": "BATTERY"}
            self._point(region, "SMALL", tni, dlf, "COMMS8B", {"B1": 6, "E1": 7}, roles, **site)

    def _shop(self, region: _Region) -> None:
        tni, site = region.tni(region.node), self._site(region, region.node, "BUSINESS")
        roles, streams = {"FRMP": self._random.choice(RETAILERS)}, {"E1": self._about(85)}
        self._point(region, "SMALL", tni, NEW_DLF_CODE, "COMMS4D", streams, roles, **site)

    def _large(
        self, region: _Region, node: int, name: str, kwh: float, frmp: str, **more: float
    ) -> tuple[str, dict[str, Any]]:
        site = self._site(region, node, "BUSINESS")
        site["building_name"] = f"{names.town(node).split()[0].upper()} {name}"
        tni, streams, roles = region.tni(node), {"E1": self._about(kwh), **more}, {"FRMP": frmp}
        return self._point(region, "LARGE", tni, "HV01", "COMMS3", streams, roles, **site), site

    def _shopping_centre(self, region: _Region, node: int) -> None:
        """An embedded network, with two shops that have retailers of their own."""
        centre, site = self._large(region, node, "SHOPPING CENTRE", 1000, RETAILERS[0])
        for number, frmp in enumerate(RETAILERS[1:], 1):
            roles, streams = {"FRMP": frmp, "ENM": "EMBEDCO"}, {"E1": self._about(450)}
            shop = site | {"parent_nmi": centre, "flat_type": "SHOP", "flat_number": number}
            shop["dpid"] = site["dpid"] + number
            self._point(region, "LARGE", region.tni(node), "EN01", "COMMS4", streams, roles, **shop)

    def _factory(self, region: _Region, node: int) -> None:
        """It has a battery that another participant trades."""
        factory, site = self._large(
            region, node, "BISCUIT FACTORY", 2600, RETAILERS[1], **_BATTERYS_EXPORTS
        )
        if self._has_secondary_points:
            roles = {"FRMP": names.BATTERY_TRADER, "NMISP": "NMISPCO"}
            site |= {"premises_nmi": factory, "location_descriptor": "BATTERY"}
            tni, streams = region.tni(node), {"B1": 130, "E1": 145}
            self._point(region, "LARGE", tni, "HV01", "COMMS8A", streams, roles, **site)

    def _about(self, kwh: float) -> float:
        return kwh * self._random.uniform(0.8, 1.2)

    def _point(
        self,
        region: _Region,
        kind: str,
        tni: str,
        dlf: str,
        meter: str,
        streams: Mapping[str, float | None],
        roles: dict[str, str],
        **site: Any,
    ) -> str:
        """`streams` has each suffix's average daily kWh, and `site` any other columns."""
        nmi, serial = str(region.first_nmi + region.nmi_count), 210_400_017 + 13 * self._count()
        codes = {"jurisdiction": region.state, "classification": kind, "tni": tni, "dlf_code": dlf}
        self._row("nmis", nmi=nmi, status="A", **codes, **site)
        faults = {
            SHOPPING_CENTRE: {"next_test_date": self._week - 10 * DAY},
            FAULTY_HOME: {"malfunction_date": self._week},
        }
        self._row("meters", nmi=nmi, serial=serial, install_type=meter, **faults.get(nmi, {}))
        is_behind = "parent_nmi" in site or "premises_nmi" in site
        network = {} if is_behind else {"LNSP": region.parties.dnsp}
        providers = {"MC": names.MC, "MPB": "METERMP", "MDP": MDP}
        for role, holder in (providers | network | roles).items():
            self._row("roles", nmi=nmi, role=role, participant_id=holder)
        tariff = "" if is_behind else _tariff(kind, meter, site.get("customer_class", ""))
        for suffix, kwh in streams.items():
            is_basic = meter == "BASIC"
            stream = {"type": "C" if is_basic else "I", "average_daily_load": kwh and f"{kwh:.1f}"}
            self._row("datastreams", nmi=nmi, suffix=suffix, status="A", **stream)
            self._row(
                "registers",
                nmi=nmi,
                serial=serial,
                register_id=suffix,
                suffix=suffix,
                network_tariff=tariff,
                unit="KWH",
                time_of_day="ALLDAY" if is_basic else "INTERVAL",
                multiplier=1,
                dial_format=5 if kind == "SMALL" else 9,
                consumption_type="CUMULATIVE" if is_basic else "ACTUAL",
            )
        region.nmi_count += 1
        region.daily_kwh += streams.get("E1") or streams.get("11") or 0
        return nmi


def _tariff(kind: str, meter: str, customer_class: str) -> str:
    if customer_class == "RESIDENTIAL":
        return "HOMEFLAT" if meter == "BASIC" else "HOMETOU"
    return {"SMALL": "SHOPTOU", "LARGE": "DEMAND"}.get(kind, "")
