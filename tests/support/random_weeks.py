"""A random whole market's week, as a market folder. It imports nothing from the product.

It has every kind of meter, embedded networks, secondary settlement points, gaps in the readings
and transfers in mid-week.
"""

import csv
import io
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

from tests.support import files

SUNDAY = date(2026, 11, 8)
DAYS = [SUNDAY + timedelta(n) for n in range(7)]
WEEK = str(DAYS[0]), str(DAYS[-1])
# Accumulation readings, and the like days that fill gaps, reach back this far.
EARLIER = [SUNDAY - timedelta(n) for n in range(7, 0, -1)]
_UPDATED = "20261116030000"
TRADERS = ("ONE", "TWO", "THREE")
NODES = {"NAAA": "NORTH", "NAAB": "NORTH", "VBBB": "SOUTH", "NGEN": ""}
# By a TNI's first letter.
REGIONS = {"N": "NSW1", "V": "VIC1"}
# By kind of meter: the installation type, the datastreams' type, and minutes in an interval.
METERS = {
    "five-minute": ("COMMS3", "I", 5),
    "quarter-hourly": ("COMMS4", "I", 15),
    "half-hourly": ("MRIM", "I", 30),
    "accumulation": ("BASIC", "C", None),
    "unmetered": ("UMCP", "I", None),
    "sample": ("SAMPLE", "P", 30),
}


@dataclass
class Point:
    nmi: str
    classification: str
    tni: str
    meter: str
    dlf_code: str
    suffixes: list
    # Before and from the day of the change.
    frmps: tuple
    statuses: tuple
    changes_on: date
    largest_kwh: float
    link: str = ""
    above: "Point | None" = None
    tni2: str = ""
    saps: bool = False
    # The days that have no readings.
    gaps: set = field(default_factory=set)
    # An interval meter's kWh, by suffix and day.
    kwh: dict = field(default_factory=dict)
    # An accumulation meter's, as a suffix, the days of two reads, and the kWh between.
    accumulated: list = field(default_factory=list)

    def frmp(self, day):
        return self.frmps[day >= self.changes_on]

    def status(self, day):
        return self.statuses[day >= self.changes_on]

    def points_above(self):
        return [self.above, *self.above.points_above()] if self.above else []


class Market:
    def __init__(self, random):
        self.random, self.points = random, []
        self.dlfs = {f"DLF{n}": self.number(1.01, 1.12, 4) for n in range(3)}
        self.tlfs = {
            tni: (self.number(0.8, 1.1, 4), random.choice(["", self.number(0.8, 1.1, 4)]))
            for tni in NODES
        }
        self.prices = {
            (region, day): [self.number(-100, 900, 5) for _ in range(288)]
            for region in REGIONS.values()
            for day in DAYS
        }
        self.lamps = random.randint(10, 900)
        for tni in ("NAAA", "VBBB"):
            self.add("BULK", tni, "five-minute", largest_kwh=400, suffixes=["E1"])
        self.add("XBOUNDRY", "NAAB", "five-minute", tni2="VBBB")
        self.add("SAMPLE", "NAAA", "sample", suffixes=["E1"])
        self.add("WHOLESAL", "NGEN", "five-minute")
        self.add("LARGE", "VBBB", "five-minute", saps=True)
        self.add("NCONUML", self.any_tni(), "unmetered", suffixes=["E1"])
        for meter in ("quarter-hourly", "half-hourly", "accumulation", "accumulation"):
            self.add("SMALL", self.any_tni(), meter)
        for link in ("parent_nmi", "premises_nmi", random.choice(["parent_nmi", "premises_nmi"])):
            top = self.add("LARGE", self.any_tni(), "five-minute", largest_kwh=60)
            for _ in range(random.randint(1, 2)):
                self.add_behind(top, link)

    def any_tni(self):
        return self.random.choice([tni for tni, area in NODES.items() if area])

    def number(self, low, high, places):
        return f"{self.random.uniform(low, high):z.{places}f}"

    def add_behind(self, top, link):
        is_child = link == "parent_nmi"
        meter = self.random.choice(["five-minute", "half-hourly"]) if is_child else "five-minute"
        inner = self.add("LARGE", top.tni, meter, link=link, above=top)
        if not is_child:
            inner.dlf_code = top.dlf_code
        elif meter == "five-minute" and self.random.random() < 0.4:
            self.add_behind(inner, "premises_nmi")

    def add(self, classification, tni, meter, largest_kwh=20, suffixes=None, **more):
        choose = self.random.choice
        is_traded = classification not in ("BULK", "XBOUNDRY", "SAMPLE")
        first = choose(TRADERS) if is_traded else ""
        channels = [["E1"], ["B1", "E1"], ["N1"], ["B1", "E1", "E2"]]
        point = Point(
            nmi=f"41030{len(self.points):05}",
            classification=classification,
            tni=tni,
            meter=meter,
            dlf_code=choose(list(self.dlfs)),
            suffixes=suffixes
            or choose([["11"], ["11", "41"]] if meter == "accumulation" else channels),
            frmps=(first, first and choose([first, *TRADERS])),
            statuses=("A", choose("AAAAAD") if is_traded else "A"),
            changes_on=choose(DAYS[2:5]),
            largest_kwh=largest_kwh,
            **more,
        )
        if is_traded and METERS[meter][2] and self.random.random() < 0.2:
            point.gaps = {choose(DAYS)}
        for suffix in point.suffixes:
            if meter == "accumulation":
                self.read_accumulated(point, suffix)
            elif meter != "unmetered":
                self.read_intervals(point, suffix)
        self.points.append(point)
        return point

    def read_intervals(self, point, suffix):
        low = {"N1": -1, "E1": 0.5 if point.classification == "BULK" else 0}.get(suffix, 0)
        size, count = point.largest_kwh, 1440 // METERS[point.meter][2]
        for day in EARLIER + DAYS:
            point.kwh[suffix, day] = [self.number(low * size, size, 3) for _ in range(count)]

    def read_accumulated(self, point, suffix):
        """The meter is read on the day of the change, or else once across it."""
        reads = [self.random.choice(EARLIER), SUNDAY + timedelta(7)]
        if self.random.random() < 0.5:
            reads.insert(1, point.changes_on)
        for first, until in pairwise(reads):
            point.accumulated.append((suffix, first, until, self.number(100, 4000, 1)))

    def hides_something_from(self, trader):
        """Whether its amount may turn on a status or a like day that is another's."""

        def is_its(point, day):
            return trader in (each.frmp(day) for each in (point, point.above) if each)

        for point in self.points:
            for day in (day for day in DAYS if is_its(point, day)):
                others = [top for top in point.points_above() if top.frmp(day) != trader]
                if any(top.status(day) != "A" for top in others):
                    return True
                if day in point.gaps and not is_its(point, day - timedelta(7)):
                    return True
        return False

    def files(self):
        self.tables, intervals, accumulated = defaultdict(list), [], []
        self.write_public_tables()
        for point in self.points:
            self.write_standing_data(point)
            intervals += _interval_records(point)
            accumulated += _accumulation_records(point)
        written = {"nem12.csv": files.nem12(*intervals), "nem13.csv": files.nem13(*accumulated)}
        for name, rows in self.tables.items():
            writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
            written[f"{name}.csv"] = text.getvalue()
        return written

    def row(self, table, first=EARLIER[0], last="", **columns):
        self.tables[table].append(columns | {"from_date": first, "to_date": last})

    def write_public_tables(self):
        for who in TRADERS:
            self.row("participants", participant_id=who, name=who, categories="CUSTOMER")
        services = "DNSP MC MP MDP ENM NMISP"
        self.row("participants", participant_id="ALL", name="All", categories=services)
        self.row("saps_prices", region="VIC1", price="61.5")
        self.row("devices", device="LED", watts="120")
        self.row("schedules", schedule="NIGHT", on_time="18:30", off_time="6:00")
        for tni, area in NODES.items():
            tlfs = dict(zip(("tlf", "tlf_sent_out"), self.tlfs[tni], strict=True))
            self.row("nodes", tni=tni, region=REGIONS[tni[0]], local_area=area, **tlfs)
        for code, dlf in self.dlfs.items():
            self.row("loss_factors", dlf_code=code, dlf=dlf)
        self.tables["prices"] = [
            {"region": region, "settlementdate": end, "rrp": rrp}
            for (region, day), prices in self.prices.items()
            for end, rrp in zip(files.period_ends(str(day)), prices, strict=True)
        ]

    def write_standing_data(self, point):
        nmi, (install_type, stream_type, _) = point.nmi, METERS[point.meter]
        same = {
            "nmi": nmi,
            "jurisdiction": "NSW",
            "classification": point.classification,
            "tni": point.tni,
            "tni2": point.tni2,
            "dlf_code": point.dlf_code,
            "saps": "NY"[point.saps],
            "parent_nmi": point.above.nmi if point.link == "parent_nmi" else "",
            "premises_nmi": point.above.nmi if point.link == "premises_nmi" else "",
        }
        before, after = (EARLIER[0], point.changes_on - timedelta(1)), (point.changes_on, "")
        for dates, status, frmp in zip((before, after), point.statuses, point.frmps, strict=True):
            self.row("nmis", *dates, status=status, **same)
            if frmp:
                self.row("roles", *dates, nmi=nmi, role="FRMP", participant_id=frmp)
        network = {"": "LNSP", "parent_nmi": "ENM", "premises_nmi": "NMISP"}[point.link]
        for role in (network, "MC", "MPB", "MDP"):
            self.row("roles", nmi=nmi, role=role, participant_id="ALL")
        self.row("meters", nmi=nmi, serial="M1", install_type=install_type)
        for suffix in point.suffixes:
            stream = {"type": stream_type, "status": "A", "average_daily_load": "12.5"}
            self.row("datastreams", nmi=nmi, suffix=suffix, **stream)
        if point.meter == "unmetered":
            self.row("inventories", nmi=nmi, device="LED", schedule="NIGHT", count=self.lamps)


def _interval_records(point):
    for (suffix, day), values in point.kwh.items():
        if day == EARLIER[0]:
            yield files.stream(point.nmi, suffix, minutes=1440 // len(values))
        if day not in point.gaps:
            yield files.day(values, on=f"{day:%Y%m%d}", tail=f"A,,,{_UPDATED},")


def _accumulation_records(point):
    for suffix, first, until, kwh in point.accumulated:
        dates = f"{first:%Y%m%d}", f"{until:%Y%m%d}"
        yield files.reading(*dates, kwh, nmi=point.nmi, suffix=suffix, updated=_UPDATED)
