"""Random markets, and their settlement in exact fractions, a point and a period at a time.

It imports nothing from the product.
"""

import csv
import io
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

from tests.support import files

DAYS = ("2026-11-08", "2026-11-09")
# A day's values repeat, to keep the fractions quick.
CYCLE = 8
TRADERS = ("ONE", "TWO", "THREE")
NODES = {"NAAA": "NORTH", "NAAB": "NORTH", "VBBB": "SOUTH", "NGEN": ""}
SAPS_PRICE = Fraction("61.5")


@dataclass
class Point:
    nmi: str
    kind: str
    tni: str
    dlf: str
    # One for each day.
    status: list
    frmp: list
    link: str = ""
    above: "Point | None" = None
    tni2: str = ""
    lr: str = ""
    saps: bool = False
    # By suffix, then day, in kWh.
    streams: dict = field(default_factory=dict)


class Market:
    def __init__(self, random):
        self.random, self.points = random, []
        self.dlfs = {f"D{n}": self.number(0.9, 1.2, 8) for n in range(3)}
        self.tlfs = {
            t: (self.number(0.8, 1.1, 4), random.choice([None, self.number(0.8, 1.1, 4)]))
            for t in NODES
        }
        self.prices = {(r, d): self.series(-100, 900, 5) for r in "NV" for d in DAYS}
        self.suspended = random.choice([None, "THREE"])
        self.differenced = random.choice([None, None, "SOUTH"])
        for tni in ("NAAA", "VBBB"):
            self.add("BULK", tni, largest=3000, lr=random.choice(TRADERS[:2]))
        self.add("XBOUNDRY", "NAAB", tni2="VBBB")
        self.add("WHOLESAL", random.choice(["NGEN", "NAAA"]))
        self.add("LARGE", "VBBB", saps=True)
        for _ in range(random.randint(3, 6)):
            top = self.add("LARGE", random.choice(["NAAA", "NAAB", "VBBB"]))
            for _ in range(random.choice([0, 0, 1, 2])):
                link = random.choice(["parent_nmi", "premises_nmi"])
                inner = self.add("LARGE", top.tni, link=link, above=top)
                if link == "parent_nmi" and random.random() < 0.4:
                    self.add("LARGE", top.tni, link="premises_nmi", above=inner)

    def number(self, low, high, places):
        return f"{self.random.uniform(low, high):z.{places}f}"

    def series(self, low, high, places):
        return [
            self.number(low, high, places) if self.random.random() < 0.85 else "0"
            for _ in range(CYCLE)
        ]

    def add(self, kind, tni, largest=500, **more):
        choose, is_boundary = self.random.choice, kind in ("BULK", "XBOUNDRY")
        first = "" if is_boundary else choose(TRADERS)
        later = first and choose([first, first, *TRADERS[:2]])
        status = ["A", "A" if is_boundary else choose("AAAAD")]
        point = Point(
            f"41030{len(self.points):05}",
            kind,
            tni,
            choose(list(self.dlfs)),
            status,
            [first, later],
            **more,
        )
        if point.link == "premises_nmi":
            point.dlf = point.above.dlf
            point.frmp[1] = choose([later, later, ""])
        for suffix in choose([["E1"], ["B1", "E1"], ["N1"], ["B1", "E1", "E2"]]):
            low = -largest if suffix == "N1" else 0
            point.streams[suffix] = [self.series(low, largest, choose([0, 3, 6])) for _ in DAYS]
        self.points.append(point)
        return point

    def files(self):
        tables = defaultdict(list)

        def row(table, day=None, **columns):
            dates = {"from_date": day or DAYS[0], "to_date": day or ""}
            tables[table].append(columns | dates)

        for who in TRADERS:
            row("participants", participant_id=who, name=who, categories="CUSTOMER")
        row("participants", participant_id="ALL", name="All", categories="DNSP MC MP MDP ENM NMISP")
        if self.suspended:
            standing = {"category": "CUSTOMER", "status": "SUSPENDED", "reason": "Default"}
            row("registrations", DAYS[1], participant_id=self.suspended, **standing)
        if self.differenced:
            row("local_area_settings", local_area=self.differenced, differencing="Y")
        row("saps_prices", region="VIC1", price=float(SAPS_PRICE))
        for tni, (tlf, sent_out) in self.tlfs.items():
            region = "NSW1" if tni[0] == "N" else "VIC1"
            row(
                "nodes",
                tni=tni,
                region=region,
                local_area=NODES[tni],
                tlf=tlf,
                tlf_sent_out=sent_out,
            )
        for code, dlf in self.dlfs.items():
            row("loss_factors", dlf_code=code, dlf=dlf)
        records = []
        for p in self.points:
            links = {
                name: p.above.nmi if p.link == name else ""
                for name in ("parent_nmi", "premises_nmi")
            }
            same = {
                "jurisdiction": "NSW",
                "classification": p.kind,
                "tni": p.tni,
                "tni2": p.tni2,
                **links,
            }
            network = {"": "LNSP", "parent_nmi": "ENM", "premises_nmi": "NMISP"}[p.link]
            for day, status, frmp in zip(DAYS, p.status, p.frmp, strict=True):
                row(
                    "nmis", day, nmi=p.nmi, status=status, dlf_code=p.dlf, saps="NY"[p.saps], **same
                )
                held = {
                    "FRMP": frmp,
                    "LR": p.lr,
                    **dict.fromkeys((network, "MC", "MPB", "MDP"), "ALL"),
                }
                for role in filter(held.get, held):
                    row("roles", day, nmi=p.nmi, role=role, participant_id=held[role])
            row("meters", nmi=p.nmi, serial="M1", install_type="COMMS3")
            for suffix, by_day in p.streams.items():
                row("datastreams", nmi=p.nmi, suffix=suffix, type="I", status="A")
                records.append(files.stream(p.nmi, suffix))
                for day, values in zip(DAYS, by_day, strict=True):
                    records.append(files.day(values * (288 // CYCLE), on=day.replace("-", "")))
        for (region, day), prices in self.prices.items():
            for end, rrp in zip(files.period_ends(day), prices * (288 // CYCLE), strict=True):
                tables["prices"].append(
                    {
                        "region": {"N": "NSW1", "V": "VIC1"}[region],
                        "settlementdate": end,
                        "rrp": rrp,
                    }
                )
        written = {"readings.csv": files.nem12(*records)}
        for name, rows in tables.items():
            writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
            written[f"{name}.csv"] = text.getvalue()
        return written

    def is_traded(self, point, day):
        above = point.above
        while above:
            if above.status[day] != "A":
                return False
            above = above.above
        return bool(point.frmp[day]) and (day, point.frmp[day]) != (1, self.suspended)

    def flows(self, point, day, period):
        """ME- and ME+, times the DLF, in MWh."""
        consumed = sent = Fraction()
        for suffix, by_day in point.streams.items():
            into = Fraction(by_day[day][period]) / (-1000 if suffix[0] == "B" else 1000)
            consumed, sent = consumed - max(into, 0), sent - min(into, 0)
        has_dlf = point.kind not in ("BULK", "WHOLESAL") and not point.saps
        dlf = Fraction(self.dlfs[point.dlf]) if has_dlf else 1
        return consumed * dlf, sent * dlf

    def settle(self, day, period, method):
        """AGE and the amount, by participant, TNI and whether it is in a SAPS."""

        def method_at(point):
            is_set = (
                method is None and point.kind == "LARGE" and NODES[point.tni] == self.differenced
            )
            return "differencing" if is_set else method or "gross"

        traded = [p for p in self.points if self.is_traded(p, day)]
        energy = {}
        for p in traded:
            ce, asoe = self.flows(p, day, period)
            behind = [q for q in traded if q.above is p]
            if behind or method_at(p) != "gross":
                net = ce + asoe - sum(sum(self.flows(q, day, period)) for q in behind)
                ce, asoe = min(net, 0), max(net, 0)
            energy[p.nmi] = ce, asoe

        left = defaultdict(Fraction)
        for p in self.points:
            net = sum(self.flows(p, day, period))
            if p.kind == "BULK":
                left[p.tni] += net
            elif p.kind == "XBOUNDRY":
                left[p.tni] -= net
                left[p.tni2] += net
        in_areas = [p for p in traded if p.kind == "LARGE" and not p.saps]
        for p in in_areas:
            left[p.tni] -= sum(energy[p.nmi])

        age = defaultdict(Fraction)
        for p in traded:
            age[p.frmp[day], p.tni, p.saps] += sum(energy[p.nmi])
        for area in ("NORTH", "SOUTH"):
            tnis = [tni for tni in NODES if NODES[tni] == area]
            inside = [p for p in in_areas if p.tni in tnis]
            if method == "differencing" or (method is None and area == self.differenced):
                (lr,) = (p.lr for p in self.points if p.kind == "BULK" and p.tni in tnis)
                for tni in tnis:
                    age[lr, tni, False] += left[tni]
            elif admela := sum(energy[p.nmi][0] for p in inside):
                for p in inside:
                    age[p.frmp[day], p.tni, False] += (
                        sum(map(left.get, tnis)) * energy[p.nmi][0] / admela
                    )

        found = {}
        for (who, tni, saps), mwh in age.items():
            tlf, sent_out = self.tlfs[tni]
            price = Fraction(sent_out if sent_out and mwh > 0 else tlf) * Fraction(
                self.prices[tni[0], DAYS[day]][period]
            )
            found[who, tni, saps] = mwh, mwh * (SAPS_PRICE if saps else price)
        return found


def to_cents(amount):
    micro = int(abs(amount) * 10**6 + Fraction(1, 2))
    return Fraction((micro + 5000) // 10_000, 100) * (-1 if amount < 0 else 1)
