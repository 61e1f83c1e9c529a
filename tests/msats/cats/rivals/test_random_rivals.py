"""Retailers, networks and providers lodge, object, correct and reverse at random.

FUZZ_SCALE=12 tries that many seeds. Each is played twice: with wrong changes that are then
corrected, and without them.
"""

import random
from collections import Counter
from datetime import timedelta

import pytest
from django.db import transaction
from lxml import etree

from msats.cats.models import UNFINISHED, ChangeRequest
from msats.ops.audit import standing_data
from registry.core import clock
from registry.market_folder.writer import export
from registry.models import Datastream, Nmi, Role
from tests.msats.cats.rivals import small_market as m
from tests.msats.cats.rivals.players import Business, Mistakes
from tests.msats.cats.rivals.role_copy import RoleCopy
from tests.msats.cats.rivals.scenario import amounts, received
from tests.support import gateways
from tests.support import requests as r
from tests.support.effort import SCALE
from tests.support.markets import load, set_clock, settle

SEEDS = range(SCALE)
NIGHTS, ACTS_A_DAY = 8, 7
DAY = timedelta(1)
HORIZON = m.FIRST_NIGHT + (NIGHTS + 10) * DAY
ON_THE_WIRE = {"MC": "RP", "ENM": "LNSP", "NMISP": "LNSP"}


def by_day(table):
    for row in table.objects.as_at(None):
        yield from ((row, day) for day in m.days(row.from_date, min(row.to_date, HORIZON)))


def roles_held():
    return {
        (row.participant_id, row.nmi, ON_THE_WIRE.get(row.role, row.role), day)
        for row, day in by_day(Role)
    }


def first_reports(who):
    category = next((name for name, each in m.PROVIDERS.items() if who in each), "")
    role = {"": "FRMP", "MC": "RP", "MP": "MPB", "MDP": "MDP"}.get(category, "LNSP")
    for size in ("SMALL", "LARGE"):
        scope = {"NMIClassificationCode": size, "JurisdictionCode": "NSW"}
        yield r.master_report(who, m.FIRST_NIGHT, **scope).replace(">FRMP<", f">{role}<")


def kwh_owed(copies, days):
    """By retailer and day, from the retailers' own copies (NER 3.15.4 and 3.15.5).

    A point's own load goes to its FRMP, or else to the nearest FRMP above it. What a
    de-energised point's meter reads is billed, but nothing behind it is.
    """
    statuses = {(row.nmi, day): row.status for row, day in by_day(Nmi)}
    frmps = {}
    for copy in copies:
        for nmi, day in ((nmi, day) for nmi, role, day in copy.held if role == "FRMP"):
            assert frmps.setdefault((nmi, day), copy.participant) == copy.participant

    def bill(nmi, day, payer):
        """Moves the point's metered energy from the payer above to its own."""
        status, own = statuses.get((nmi, day)), frmps.get((nmi, day))
        if status not in ("A", "D"):
            return
        if own:
            owed[payer, day] -= m.POINTS[nmi][2] * 288
            owed[own, day] += m.POINTS[nmi][2] * 288
        for behind, (above, *_) in m.POINTS.items():
            if above == nmi and status == "A":
                bill(behind, day, own or payer)

    owed = Counter()
    for day in days:
        for nmi in (m.FACTORY, m.HOME, m.PARENT):
            bill(nmi, day, None)
    return {key: kwh for key, kwh in owed.items() if key[0] and kwh}


def kwh_billed(days):
    run, billed = settle(str(days[0]), str(days[-1])), Counter()
    assert run.problems == []
    for row in run.node_days.all():
        billed[row.participant_id, row.day] -= round(1000 * (sum(row.ce) + sum(row.asoe)))
    return {key: kwh for key, kwh in billed.items() if kwh}


class Game:
    """One seed's nights. Ordinary business avoids a family while a mistake is open there."""

    def __init__(self, client, seed):
        m.open_market()
        self.seed, self.gateway = seed, gateways.in_process(client)
        self.business = Business(self.gateway, random.Random(seed))
        self.roles_by_night, self._read = [], set()

    def begin_day(self, number):
        """Returns the family that business must leave alone today, if any."""
        raise NotImplementedError

    def after_night(self):
        pass

    def play(self):
        for number in range(NIGHTS):
            avoided = self.begin_day(number)
            self.business.nmis = [nmi for nmi in m.POINTS if m.family(nmi) != avoided]
            for _ in range(ACTS_A_DAY):
                self.business.act()
            set_clock(f"{clock.today() + DAY}T09:00")
            self.after_night()
            self.roles_by_night.append(roles_held())
        self.read_meters()
        return amounts(str(m.START), str(clock.today() - DAY))

    def read_meters(self):
        today = clock.today()
        due = {(row.nmi, day) for row, day in by_day(Datastream) if day < today}
        if new := due - self._read:
            m.load_readings(new, sorted({day for _, day in new}))
        self._read = due


class WithMistakes(Game):
    def __init__(self, client, seed):
        super().__init__(client, seed)
        self.mistakes = Mistakes(self.gateway, random.Random(f"mistakes {seed}"))
        # For each night, the family that was left alone, and whether it is still wrong.
        self.avoided, self.is_wrong, self.corrected = [], [], []
        self._open = self._correction = None
        self.copies = [RoleCopy(who, m.START, HORIZON) for who in m.EVERYONE]
        for who in m.EVERYONE:
            self.gateway(who).send(*first_reports(who))
        self._seen, self._owed = set(), {}
        self.check_copies()

    def begin_day(self, number):
        nights_left = NIGHTS - number
        if self._open and (nights_left == 1 or self.mistakes.dice.randrange(3)):
            self._correction = self._open[1]()
        elif not self._open and nights_left > 1:
            under_way = ChangeRequest.objects.filter(status__in=UNFINISHED)
            busy = {m.family(each.nmi) for each in under_way}
            self.mistakes.nmis = [nmi for nmi in m.POINTS if m.family(nmi) not in busy]
            self._open = self.mistakes.nmis and self.mistakes.make()
        self.avoided.append(m.family(self._open[0].nmi) if self._open else None)
        return self.avoided[-1]

    def after_night(self):
        if self._correction:
            self._correction.refresh_from_db()
            assert self._correction.status == "COM", list(self._correction.steps.values())
            self.corrected.append(self._open[0].code)
            self._open = self._correction = None
        self.is_wrong.append(bool(self._open))
        self.check_copies()
        assert list(standing_data.faults()) == []
        self.read_meters()
        # The days whose bills have not changed since last night are checked again at the end.
        self.check_bills(since=self._owed)

    def check_bills(self, since):
        days = m.days(m.START, clock.today() - DAY)
        self._owed = kwh_owed(self.copies, days)
        first = min([days[-1], *(day for (_, day), _ in self._owed.items() ^ since.items())])
        owed = {key: kwh for key, kwh in self._owed.items() if key[1] >= first}
        assert kwh_billed(m.days(first, days[-1])) == owed

    def check_copies(self):
        for copy in self.copies:
            for payload in received(copy.participant):
                copy.read(payload)
                if payload.findtext("ChangeRequest/ChangeStatusCode") == "COM":
                    told = (copy.participant, etree.tostring(payload, with_tail=False))
                    assert told not in self._seen
                    self._seen.add(told)
        copied = {(copy.participant, *each) for copy in self.copies for each in copy.held}
        assert sorted(copied ^ roles_held()) == []


class WithoutMistakes(Game):
    def __init__(self, client, twin):
        super().__init__(client, twin.seed)
        self.twin = twin

    def begin_day(self, number):
        return self.twin.avoided[number]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_copies_and_bills_stay_true_and_a_corrected_mistake_leaves_no_trace(
    db, client, tmp_path, seed
):
    with transaction.atomic():
        first = WithMistakes(client, seed)
        first_amounts = first.play()
        first.check_bills(since={})
        export(folder=tmp_path / "first")
        outcomes = Counter(ChangeRequest.objects.values_list("status", flat=True))
        transaction.set_rollback(True)
    assert outcomes["COM"] > 15 and first.corrected, (outcomes, first.corrected)

    with transaction.atomic():
        second = WithoutMistakes(client, first)
        second_amounts = second.play()
        transaction.set_rollback(True)
    for night, family in enumerate(first.avoided):
        differing = first.roles_by_night[night] ^ second.roles_by_night[night]
        wrong = family if first.is_wrong[night] else None
        assert sorted(each for each in differing if m.family(each[1]) != wrong) == [], night
    assert first_amounts == second_amounts

    assert load(tmp_path / "first")[1] == []
    export(folder=tmp_path / "again")
    for path in (tmp_path / "first").iterdir():
        assert path.read_text() == (tmp_path / "again" / path.name).read_text()
