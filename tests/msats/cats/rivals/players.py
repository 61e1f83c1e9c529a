"""What the model test's participants do at random: ordinary business, and mistakes.

They look at the registry to choose something that may be accepted. Their copies never do.
"""

from datetime import timedelta

from b2b.inbound import message_worker
from msats.cats.models import UNFINISHED, BulkChange, ChangeRequest, Objection
from msats.cats.requests import bulk_changes
from registry.core import clock
from registry.core.errors import Refused
from registry.core.market_time import OPEN
from registry.models import DisplacedFrmp, Meter, Nmi, Role
from tests.msats.cats.rivals import small_market as m
from tests.support import changes
from tests.support import requests as r
from tests.support.markets import holder


class Players:
    def __init__(self, gateway, dice):
        self.gateway, self.dice = gateway, dice
        # The NMIs that it may act on now.
        self.nmis = list(m.POINTS)
        self._lodged = []

    def send(self, who, payload):
        if who:
            release = "r38" if m.EVERYONE.index(who) % 2 else "r39_p1"
            self.gateway(who).send(payload, release=release)
            message_worker.drain()

    def lodge(self, who, codes, nmi, day, **content):
        """`codes` has the one for a day to come, and then the other. Returns the request."""
        if not who:
            return None
        code = codes.split()[0 if day > clock.today() else -1]
        self.send(who, r.request(code, nmi, day, **content))
        self._lodged.append(ChangeRequest.objects.filter(initiator=who).latest("id").pk)
        return ChangeRequest.objects.get(pk=self._lodged[-1])

    def pick(self, among=m.POINTS):
        return self.dice.choice([each for each in among if each in self.nmis] or self.nmis)

    def day(self, ahead=2):
        return clock.today() + timedelta(self.dice.randint(-4, ahead))

    def own_request(self, **kind):
        rows = ChangeRequest.objects.filter(pk__in=self._lodged, nmi__in=self.nmis, **kind)
        return self.dice.choice(list(rows.order_by("id")) or [None])

    def transfer(self, who, nmi, day, codes="1000", roles=None, **more):
        roles = {"FRMP": who, **(roles or {})}
        return self.lodge(who, codes, nmi, day, roles=roles, MeterReadTypeCode="RR", **more)

    def describe(self, nmi, day, **master):
        """The point's network, ENM or NMISP changes its details."""
        codes = "5060 5061" if m.POINTS[nmi][0] else "5050 5051"
        network = holder(nmi, str(day), _network_role(nmi))
        return self.lodge(network, codes, nmi, day, master=r.tags(**master))

    def classify(self, nmi, day, kind):
        master = r.tags(CustomerClassificationCode=kind)
        return self.lodge(holder(nmi, str(day)), "5054 5055", nmi, day, master=master)

    def meter(self, nmi, day, codes, meters):
        return self.lodge(holder(nmi, str(day), "MPB"), codes, nmi, day, meters=meters)


def _network_role(nmi):
    return "NMISP" if nmi in m.SECONDARY else "ENM" if m.POINTS[nmi][0] else "LNSP"


def _serial(nmi, day):
    meters = Meter.objects.as_at(None).on(day).filter(nmi=nmi, status="C")
    return meters.values_list("serial", flat=True).order_by("serial").first()


class Business(Players):
    def act(self):
        self.dice.choice(
            [
                *[self.win] * 5,
                *[self.reverse, self.appoint, self.reclassify, self.object] * 2,
                *(self.withdraw, self.switch, self.change_meter, self.create, self.stop),
                *(self.load, self.bulk),
            ]
        )()

    def win(self):
        dice, day = self.dice, self.day()
        extra = dice.choice([{}, {}, {"RP": "MC2"}, {"MPC": dice.choice(m.PROVIDERS["MP"])}])
        until = {"ActualEndDate": day + timedelta(1)} if day < clock.today() else {}
        more = dice.choice([{}, {}, until])
        codes = dice.choice(["1000", "1000", "1030 1025"])
        self.transfer(dice.choice(m.RETAILERS), self.pick(), day, codes, extra, **more)

    def reverse(self):
        if won := self.own_request(effect="transfer", status="COM"):
            self.lodge(won.initiator, "1060", won.nmi, clock.today(), InitiatingRequestID=won.pk)

    def appoint(self):
        nmi, day, number = self.pick(), self.day(), self.dice.randrange(2)
        network = m.PROVIDERS[_network_role(nmi).replace("LNSP", "DNSP")][number]
        mc, mp = m.PROVIDERS["MC"][number], m.PROVIDERS["MP"][number]
        who, codes, roles = self.dice.choice(
            [
                (network, "6100 6110", {"LNSP": network}),
                (mc, "6300 6301", {"RP": mc}),
                (holder(nmi, str(day), "MC"), "6700 6701", {"MPB": mp}),
            ]
        )
        self.lodge(who, codes, nmi, day, roles=roles)

    def reclassify(self):
        nmi, day = self.pick(m.PREMISES), self.day()
        if self.dice.randrange(2):
            self.classify(nmi, day, self.dice.choice(["RESIDENTIAL", "BUSINESS"]))
        else:
            self.describe(nmi, day, NMIClassificationCode=self.dice.choice(["SMALL", "LARGE"]))

    def object(self):
        if request := self.own_request(status="REQ"):
            self.send("METERMDP", r.objection(request.pk, "MDP", "BADDATA"))
        elif request := self.own_request(status="OBJ"):
            raised = Objection.objects.filter(request=request, state="Raised").get()
            self.send("METERMDP", r.objection_withdrawal(raised.pk, request.pk))

    def withdraw(self):
        if request := self.own_request(status__in=UNFINISHED):
            self.send(request.initiator, r.withdrawal(request.pk))

    def switch(self):
        nmi = self.pick([*m.PREMISES, m.PARENT, m.KIOSK])
        self.describe(
            nmi, self.day(), Status=self.dice.choice("AADXN" if m.POINTS[nmi][0] else "AADX")
        )

    def change_meter(self):
        nmi, day = self.pick(m.PREMISES), self.day()
        if serial := _serial(nmi, day):
            self.meter(nmi, day, "3050 3051", r.meter(serial, Status="R"))
        if self.dice.randrange(3):
            self.meter(nmi, day, "3000 3001", r.new_meter(f"N{self.dice.randrange(10**6)}"))

    def create(self):
        if (nmi := self.pick([m.SOLAR, m.POOL])) not in (m.SOLAR, m.POOL):
            return
        premises, day = m.POINTS[nmi][0], self.day()
        frmp = self.dice.choice([holder(premises, str(day)), "FLEXCO"])
        roles = {"FRMP": frmp, "RP": "METERMC", "MPB": "METERMP", "MDP": "METERMDP"}
        parts = {"streams": r.new_stream("E1"), "meters": r.new_meter(), "roles": roles}
        master = r.new_point(above=premises).replace("LV01", "UNIT")
        self.lodge("NMISPCO", "2560 2561", nmi, day, master=master, **parts)

    def stop(self):
        nmi, day = self.pick(m.SECONDARY), clock.today() + timedelta(self.dice.randrange(3))
        self.lodge(holder(nmi, str(day)), "1070 1071", nmi, day)

    def load(self):
        who, nmi, day = self.dice.choice(m.RETAILERS), self.pick(), self.day()
        try:
            changes.apply(changes.role("FRMP", who, nmi, from_date=str(day)))
        except Refused as refusal:
            assert "SSP-" in str(refusal) or "not in the registry" in str(refusal)

    def bulk(self):
        if len(self.nmis) < len(m.POINTS):
            return
        old, new = self.dice.sample(m.PROVIDERS["MC"], 2)
        change = BulkChange(kind="BC01", role="MC", old=old, new=new, from_date=self.day())
        bulk_changes.start(change=change, actor="test")
        bulk_changes.step(change.pk)


class Mistakes(Players):
    """Each method lodges a wrong change. It returns that, and what lodges its correction."""

    def make(self):
        """Returns the correction, once a wrong change has been accepted."""
        kinds = [self.win, self.win, self.make_small, self.remove_meter, self.alter, self.stop]
        for _ in range(6):
            wrong, correct = self.dice.choice(kinds)() or (None, None)
            if wrong and wrong.status != "REJ":
                return wrong, correct
        return None

    def _steady(self, nmi, day, column):
        """A column's value, if that holds from the day on. So a correction can restate it."""
        rows = Nmi.objects.as_at(None).during(day, OPEN).filter(nmi=nmi)
        values = set(rows.values_list(column, flat=True))
        return values.pop() if len(values) == 1 else None

    def win(self):
        who, nmi, day = self.dice.choice(m.RETAILERS), self.pick(), self.day(0)
        wrong = self.transfer(who, nmi, day, roles=self.dice.choice([{}, {"RP": "MC2"}]))
        return wrong, lambda: self.lodge(who, "1060", nmi, day, InitiatingRequestID=wrong.pk)

    def make_small(self):
        nmi, day = self.pick(m.PREMISES), self.day(0)
        if self._steady(nmi, day, "customer_class") == "BUSINESS":
            wrong = self.classify(nmi, day, "RESIDENTIAL")
            return wrong, lambda: self.classify(nmi, day, "BUSINESS")
        return None

    def remove_meter(self):
        nmi, day = self.pick(m.PREMISES), self.day(0)
        meters = Meter.objects.as_at(None).during(day, OPEN).filter(nmi=nmi)
        if (serial := _serial(nmi, day)) and not meters.filter(serial=serial, status="R").exists():
            wrong = self.meter(nmi, day, "3051", r.meter(serial, Status="R"))
            return wrong, lambda: self.meter(nmi, day, "3051", r.meter(serial, Status="C"))
        return None

    def alter(self):
        nmi, day = self.pick([m.FACTORY, m.HOME, m.PARENT]), self.day(0)
        column, field, value = self.dice.choice(
            [
                ("status", "Status", "X"),
                ("tni", "TransmissionNodeIdentifier", "NBBB"),
                ("classification", "NMIClassificationCode", "SMALL"),
            ]
        )
        if (right := self._steady(nmi, day, column)) not in (None, value):
            wrong = self.describe(nmi, day, **{field: value})
            return wrong, lambda: self.describe(nmi, day, **{field: right})
        return None

    def stop(self):
        """The notice gives up for good any days that an effect had taken, so there must be none."""
        nmi, day = self.pick(m.SECONDARY), clock.today()
        later = Role.objects.as_at(None).filter(nmi=nmi, role="FRMP", to_date__gte=day)
        is_displaced = DisplacedFrmp.objects.as_at(None).filter(nmi=nmi, to_date__gte=day).exists()
        if [each.to_date for each in later] == [OPEN] and not is_displaced:
            who = holder(nmi, str(day))
            return self.lodge(who, "1071", nmi, day), lambda: self.transfer(who, nmi, day)
        return None
