"""Random markets against a reference in exact fractions, and the tools that audit them."""

import csv
import io
import random
import zipfile
from collections import defaultdict
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from msats.billing.statements import documents, nmi_charges
from msats.settlement.analysis.run_comparison import CAUSES, Comparison
from registry.access import Caller
from registry.core.files.csv_writer import zipped
from tests.support import exact
from tests.support.effort import SCALE
from tests.support.markets import load_files, set_clock, settle

pytestmark = [pytest.mark.django_db, pytest.mark.slow]
METHODS = [None, "gross", "net", "differencing"]


@contextmanager
def loaded(seed):
    with transaction.atomic():
        set_clock("2026-11-12T09:00")
        market = exact.Market(random.Random(seed))
        load_files(market.files())
        yield market
        transaction.set_rollback(True)


@settings(max_examples=2 * SCALE)
@given(st.integers(0, 10**9), st.integers(1, 5))
def test_every_method_agrees_with_the_reference(seed, shards):
    with loaded(seed) as market:
        for method in METHODS:
            run, totals = settle(*exact.DAYS, method=method, shards=shards), defaultdict(Fraction)
            for number, day in enumerate(exact.DAYS):
                rows = {(r.participant_id, r.tni, r.saps): r for r in run.node_days.filter(day=day)}
                for period in range(exact.CYCLE):
                    expected = market.settle(number, period, method)
                    assert rows.keys() == expected.keys()
                    for key, (mwh, amount) in expected.items():
                        row, same = rows[key], slice(period, None, exact.CYCLE)
                        assert (
                            np.abs((row.ce + row.ufea + row.asoe)[same] - float(mwh)).max() < 1e-11
                        )
                        assert np.abs(row.amount[same] - float(amount)).max() < 1e-8
                        totals[key[0]] += amount * (288 // exact.CYCLE)
            stored = {t.participant_id: Fraction(t.energy_amount) for t in run.totals.all()}
            assert stored == {who: exact.to_cents(amount) for who, amount in totals.items()}


@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS)))
def test_explained_amounts_add_up_to_each_participants(seed, method):
    with loaded(seed) as market:
        run, sums = settle(exact.DAYS[1], method=method), defaultdict(float)
        for point in market.points:
            asked = {"run": run, "nmi": point.nmi, "day": run.from_date, "period": None}
            found = nmi_charges.explain(caller=Caller("NEMMCO"), **asked)
            sums[found.participant_id] += found.amount
        assert sums.pop("") == 0
        totals = {t.participant_id: float(t.energy_amount) for t in run.totals.all()}
        assert sums == pytest.approx(totals, abs=0.005)


@pytest.mark.parametrize(
    ("seed", "methods"), [(1, (None, None)), (2, ("net", "gross")), (3, ("differencing", None))]
)
def test_the_causes_of_a_difference_add_up_to_it(seed, methods):
    with loaded(seed) as market:
        old = settle(*exact.DAYS, method=methods[0])
        market.dlfs["D0"], market.tlfs["NAAA"] = "1.11", ("0.95", "0.9")
        market.prices["N", exact.DAYS[0]][0] = "5000"
        changed = market.points[5]
        changed.frmp[0] = "ONE" if changed.frmp[0] == "TWO" else "TWO"
        next(iter(changed.streams.values()))[0][0] = "777"
        load_files(
            {
                n: text.replace("20261103030000", "20261111030000")
                for n, text in market.files().items()
            }
        )
        new = settle(*exact.DAYS, method=methods[1])

        comparison, by_nmi = Comparison(old, new), defaultdict(lambda: np.zeros(len(CAUSES)))
        for each in comparison.by_nmi():
            by_nmi[each.participant_id] += [getattr(each, cause) for cause in CAUSES]
        *inputs, edition = np.abs(list(by_nmi.values())).sum(axis=0)
        assert (min(inputs) > 1, edition) == (True, 0)
        for each in comparison.by_participant():
            before, after = (
                run.totals.get(participant_id=each.participant_id) for run in (old, new)
            )
            causes = [getattr(each, cause) for cause in CAUSES]
            assert sum(causes) == each.difference == after.energy_amount - before.energy_amount
            assert list(map(float, causes)) == pytest.approx(by_nmi[each.participant_id], abs=0.02)


def recompute(archive):
    """A participant's energy amount from its download alone, as the docs describe."""

    def rows(name):
        return list(csv.DictReader(io.TextIOWrapper(archive.open(name))))

    factors, prices = defaultdict(list), defaultdict(list)
    for row in rows("local_areas.csv"):
        factors[row["settlement_date"], row["local_area"]].append(float(row["ufe_factor"]))
    for row in rows("energy.csv"):
        prices[row["settlement_date"], row["tni"], row["saps"] == "Y"].append(float(row["rrp"]))
    nodes = {(row["settlement_date"], row["tni"]): row for row in rows("nodes.csv")}
    points, age = defaultdict(list), defaultdict(float)
    for row in rows("readings.csv"):
        points[row["settlement_date"], row["nmi"], row["tni"]].append(row)
    for (day, _, tni), own in points.items():
        point, flows = own[0], [row["flow"] for row in own]
        kwh = np.array([[float(row[f"period_{n}"]) for n in range(1, 289)] for row in own])
        adjusted = kwh * [[-1 if flow == "subtracted" else float(point["dlf"])] for flow in flows]
        if "subtracted" in flows or point["method"] != "gross":
            adjusted = adjusted.sum(axis=0, keepdims=True)
        factor = (
            np.array(factors[day, point["local_area"]]) if point["kind"] == "distribution" else 0
        )
        mwh = (adjusted.sum(axis=0) + adjusted.clip(max=0).sum(axis=0) * factor) / 1000
        age[day, tni, point["kind"] == "stand-alone"] += mwh
    total = 0
    for (day, tni, saps), mwh in age.items():
        node = nodes[day, tni]
        tlf = (
            1
            if saps
            else np.where(mwh > 0, float(node["tlf_sent_out"] or node["tlf"]), float(node["tlf"]))
        )
        total += (mwh * tlf * prices[day, tni, saps]).sum()
    return total, {nmi for _, nmi, _ in points}


@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS, 10)))
def test_a_download_is_enough_to_recompute_from_and_holds_no_others_points(seed, method):
    with loaded(seed) as market:
        run = settle(*exact.DAYS, method=method)
        for total in run.totals.all():
            who = total.participant_id
            archive = zipfile.ZipFile(
                io.BytesIO(b"".join(zipped(documents.download(run, Caller(who)))))
            )
            amount, nmis = recompute(archive)
            assert amount == pytest.approx(float(total.energy_amount), abs=0.0051)
            assert nmis <= {p.nmi for p in market.points if who in (*p.frmp, p.lr)}
