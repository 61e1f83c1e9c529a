"""Random whole markets, exported for each participant and settled again in its shadow.

The whole market stands for AEMO. A fault is planted by settling a second market with other facts,
and giving a shadow the first one's book with the second one's bill and reports.
"""

import random
from copy import deepcopy
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from tests.support import shadows
from tests.support.effort import SCALE
from tests.support.markets import load_files, set_clock, settle
from tests.support.random_weeks import DAYS, NODES, REGIONS, TRADERS, WEEK, Market

pytestmark = [pytest.mark.django_db, pytest.mark.slow]
CENT = Decimal("0.01")
SEEDS = st.integers(0, 10**9)
# A smaller seed makes no simpler a market.
NO_SHRINKING = [Phase.generate]
# Not NEM13: a share of a reading follows the profile, which a planted fault moves.
OWN_BOOK = ("snapshot/", "codes/", "meter_data/NEM12")


def settle_whole(market, days, traders=TRADERS):
    """Each trader's amount and files, and each area's UFE factors on the first day."""
    with shadows.then_emptied():
        set_clock("2026-11-18T09:00")
        load_files(market.files())
        run = settle(*days)
        results = {
            each.participant_id: (each.energy_amount, shadows.exported(run, each.participant_id))
            for each in run.totals.filter(participant_id__in=traders)
        }
        return results, {row.local_area: row.factor for row in run.area_days.filter(day=days[0])}


@settings(max_examples=SCALE, phases=NO_SHRINKING)
@given(SEEDS)
def test_a_shadow_comes_to_the_whole_markets_amount_or_reports_the_difference(seed):
    market = Market(random.Random(seed))
    results, _ = settle_whole(market, WEEK)
    assert results
    for trader, (amount, files) in results.items():
        with shadows.then_emptied():
            shadows.open_shadow(trader)
            load_files(files)
            found = shadows.reconcile(*WEEK)
            assert abs(found.their_total - amount) <= CENT
            if market.hides_something_from(trader) and abs(found.our_total - amount) > CENT:
                assert not found.agrees
                assert abs(found.our_total + found.difference - amount) <= CENT
            else:
                assert abs(found.our_total - amount) <= CENT
                assert found.agrees


class Dispute:
    """One trader's day, in its own book and in AEMO's."""

    def __init__(self, seed):
        self.ours = market = Market(random.Random(seed))
        traders = [each for each in TRADERS if not market.hides_something_from(each)]
        assume(traders)
        self.trader, self.day = market.random.choice(traders), market.random.choice(DAYS)
        self.rival = next(each for each in TRADERS if each != self.trader)
        # With one TLF at a node, each NMI's dollars do not turn on the others'.
        market.tlfs = {tni: (tlf, "") for tni, (tlf, _) in market.tlfs.items()}

    def add_customer(self, frmp):
        point = self.ours.add("SMALL", self.ours.any_tni(), "five-minute", suffixes=["E1"])
        point.frmps, point.statuses, point.gaps = (frmp, frmp), ("A", "A"), set()
        return point

    def differences(self, theirs):
        days, asked = [str(self.day)], [self.trader]
        _, book = settle_whole(self.ours, days, asked)[0][self.trader]
        results, self.ufe_factors = settle_whole(theirs, days, asked)
        files = {name: text for name, text in book.items() if name.startswith(OWN_BOOK)}
        for name, text in results[self.trader][1].items():
            if not name.startswith(OWN_BOOK):
                files[name] = text
        with shadows.then_emptied():
            shadows.open_shadow(self.trader)
            load_files(files)
            found = shadows.reconcile(*days)
            assert not found.agrees
            return shadows.nmi_differences(found)

    def cost(self, point):
        """By NER 3.15.4 to 3.15.6. Money owed is negative."""
        market, tni = self.ours, point.tni
        ce = np.array(point.kwh["E1", self.day], float) / -1000 * float(market.dlfs[point.dlf_code])
        prices = np.array(market.prices[REGIONS[tni[0]], self.day], float)
        return (ce * (1 + self.ufe_factors[NODES[tni]])) @ prices * float(market.tlfs[tni][0])


@settings(max_examples=SCALE, phases=NO_SHRINKING)
@given(SEEDS)
def test_a_lost_nmi_an_extra_nmi_and_a_changed_reading_are_each_named_with_their_dollars(seed):
    dispute = Dispute(seed)
    trader, rival = dispute.trader, dispute.rival
    lost, extra, changed = map(dispute.add_customer, (rival, trader, trader))
    theirs = deepcopy(dispute.ours)
    their_lost, their_extra, their_changed = theirs.points[-3:]
    their_lost.frmps, their_extra.frmps = (trader, trader), (rival, rival)
    their_changed.kwh["E1", dispute.day][200:212] = ["55.5"] * 12

    found = {each.nmi: (each.cause, float(each.amount)) for each in dispute.differences(theirs)}
    assert found == {
        lost.nmi: ("billed_not_ours", pytest.approx(dispute.cost(lost), abs=0.011)),
        extra.nmi: ("ours_not_billed", pytest.approx(-dispute.cost(extra), abs=0.011)),
        changed.nmi: (
            "readings",
            pytest.approx(dispute.cost(their_changed) - dispute.cost(changed), abs=0.011),
        ),
    }


@settings(max_examples=SCALE, phases=NO_SHRINKING)
@given(SEEDS)
def test_a_wrong_dlf_is_named_by_tni_with_the_nmis_that_could_explain_it(seed):
    dispute = Dispute(seed)
    dispute.ours.dlfs["ODD"] = "1.05"
    points = [dispute.add_customer(dispute.trader) for _ in range(3)]
    for point in points:
        point.dlf_code = "ODD"
    theirs = deepcopy(dispute.ours)
    theirs.dlfs["ODD"] = "1.071"

    found = {each.tni: each for each in dispute.differences(theirs)}
    assert found.keys() == {point.tni for point in points}
    for tni, difference in found.items():
        here = [point for point in points if point.tni == tni]
        assert difference.cause == "loss_factors"
        assert difference.candidates == tuple(point.nmi for point in here)
        assert "would explain it at 1.0710; we have 1.0500" in difference.detail
        # 1.071 is 2% more than 1.05.
        expected = 0.02 * sum(map(dispute.cost, here))
        # A random area's UFE factor may be in the thousands, and multiplies the bill's rounding.
        assert float(difference.amount) == pytest.approx(expected, abs=0.011, rel=1e-4)
