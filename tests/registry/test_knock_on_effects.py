"""A change at the premises is never refused because of its secondary settlement points.

In the worked example RETAILB has the factory, and FLEXCO the battery inside it.
"""

import random
from datetime import date

import pytest
from django.db import transaction

from registry.core.errors import Refused
from registry.market_folder.writer import export
from registry.models import Datastream, Exemption, Finding, Nmi, Notice
from tests.support.changes import (
    NEW,
    OTHER,
    apply,
    meter,
    nmi,
    participant,
    point,
    registration,
    role,
    row,
)
from tests.support.effort import SCALE
from tests.support.markets import BATTERY, FACTORY, WORKED_EXAMPLE, holder, load, set_clock

DAY = "2026-11-10"


def frmps(*days):
    return [holder(BATTERY, day) for day in days or ("2026-11-09", DAY, "2030-01-01")]


def told():
    return set(Notice.objects.values_list("participant_id", flat=True))


@pytest.mark.parametrize(
    ("change", "key"),
    [
        (nmi(FACTORY, from_date=DAY, classification="SMALL"), "SSP-10"),
        (nmi(FACTORY, from_date=DAY, customer_class="RESIDENTIAL"), "SSP-10"),
        (nmi(FACTORY, from_date=DAY, status="X"), "SSP-1"),
        (nmi(FACTORY, from_date=DAY, scheduled="Y"), "SSP-2"),
        (nmi(FACTORY, from_date=DAY, to_date=DAY, saps="Y"), "SSP-3"),
        (meter("MRAM", FACTORY, "M0000005", from_date=DAY), "SSP-4"),
    ],
)
def test_the_frmp_role_ends_and_the_parties_are_told(market, change, key):
    _, warnings = apply(change)
    assert frmps() == ["FLEXCO", None, None]
    assert warnings[0].startswith(f"From {DAY}, {BATTERY} has no FRMP, under {key} (NER")
    assert told() == {"FLEXCO", "RETAILB", "NMISPCO", "METERMC", "METERMDP"}
    with pytest.raises(Refused, match=key):
        apply(role("FRMP", "FLEXCO", BATTERY, from_date=DAY))


def test_a_customer_that_becomes_small_keeps_a_point_with_the_same_frmp(market):
    apply(role("FRMP", "RETAILB", BATTERY))
    apply(nmi(FACTORY, from_date=DAY, classification="SMALL"))
    assert frmps() == ["RETAILB"] * 3


def test_the_operator_can_approve_a_later_date(market):
    apply(
        row(
            "exemptions",
            nmi=BATTERY,
            rule="SSP-2",
            from_date=DAY,
            to_date="2026-11-30",
            reason="Agreed",
        )
    )
    apply(nmi(FACTORY, from_date=DAY, scheduled="Y"))
    assert frmps("2026-11-30", "2026-12-01") == ["FLEXCO", None]


def test_a_whole_folder_loads_again_with_only_the_premises_edited(market, tmp_path):
    for path in WORKED_EXAMPLE.glob("*.csv"):
        edited = path.read_text().replace(
            "5,2025-07-01,,NSW,LARGE,A,NAAA", "5,2025-07-01,,NSW,SMALL,A,NBBB"
        )
        (tmp_path / path.name).write_text(edited)
    load(tmp_path)
    assert frmps("2026-11-04", "2026-11-05") == ["FLEXCO", None]
    assert Nmi.objects.as_at(None).get(nmi=BATTERY).tni == "NBBB"


# A small customer's premises that a Generator may have.
GENERATING_HOME = {"classification": "NREG", "customer_class": "RESIDENTIAL"}


def _whole_market(size, **from_day):
    """A premises and its point, as one folder. `from_day` is what the premises becomes."""
    winner = from_day.pop("frmp", "RETAILA")
    frmp = "FLEXCO" if size == "LARGE" else "RETAILA"
    before = {"to_date": "2026-11-09"}
    return [
        point(OTHER, classification=size, roles={"FRMP": None}, **before),
        nmi(OTHER, from_date=DAY, **{"classification": size} | from_day),
        role("FRMP", "RETAILA", OTHER, **before),
        role("FRMP", winner, OTHER, from_date=DAY),
        point(NEW, premises_nmi=OTHER, roles={"FRMP": frmp}),
        # Another row of the point's that starts on the day does not restate its FRMP.
        role("MPC", "METERMDP", NEW, from_date=DAY),
    ]


@pytest.mark.parametrize("is_stored", [True, False])
@pytest.mark.parametrize(
    ("size", "change", "expected"),
    [
        ("LARGE", {"tni": "NBBB"}, ("NBBB", "LV01", "FLEXCO")),
        ("LARGE", {"dlf_code": "UNIT"}, ("NAAA", "UNIT", "FLEXCO")),
        ("LARGE", {"classification": "SMALL"}, ("NAAA", "LV01", None)),
        ("LARGE", {"scheduled": "Y"}, ("NAAA", "LV01", None)),
        ("LARGE", {"status": "X"}, ("NAAA", "LV01", None)),
        ("SMALL", {"frmp": "RETAILC"}, ("NAAA", "LV01", "RETAILC")),
        ("SMALL", {"frmp": "GENCO", **GENERATING_HOME}, ("NAAA", "LV01", None)),
    ],
)
def test_a_folder_has_the_same_effects_in_any_market_and_none_the_second_time(
    market, is_stored, size, change, expected
):
    if is_stored:
        apply(*_whole_market(size))
    assert len(apply(*_whole_market(size, **change))[1]) == 1
    rows = Nmi.objects.as_at(None).on(date(2030, 1, 1)).values_list("tni", "dlf_code")
    assert (*rows.get(nmi=NEW), holder(NEW, DAY)) == expected
    assert holder(NEW, "2026-11-09")
    assert apply(*_whole_market(size, **change)) == ([], [])


def test_an_frmp_given_in_two_rows_ends_like_one(market):
    apply(
        *_whole_market("LARGE", scheduled="Y")[:4],
        point(NEW, premises_nmi=OTHER, roles={"FRMP": None}),
        role("FRMP", "FLEXCO", to_date="2026-11-09") + role("FRMP", "FLEXCO", from_date=DAY),
    )
    assert [holder(NEW, day) for day in ("2026-11-09", DAY)] == ["FLEXCO", None]


def test_a_point_moves_with_its_premises_to_an_frmp_that_is_suspended_later(market):
    apply(role("FRMP", "RETAILB", BATTERY))
    apply(nmi(FACTORY, classification="SMALL"))
    apply(registration("RETAILC", "CUSTOMER", "SUSPENDED", from_date="2026-12-01"))
    apply(role("FRMP", "RETAILC", FACTORY, from_date=DAY))
    assert frmps() == ["RETAILB", "RETAILC", "RETAILC"]


def test_a_point_whose_mc_wins_the_premises_loses_its_frmp(market):
    apply(participant("BOTH", "IRP MC"), role("FRMP", "RETAILB", BATTERY))
    apply(role("MC", "BOTH", BATTERY), nmi(FACTORY, classification="SMALL"))
    _, (warning,) = apply(role("FRMP", "BOTH", FACTORY, from_date=DAY))
    assert "has no FRMP, under REG-3" in warning
    assert frmps() == ["RETAILB", None, None]


def test_a_point_follows_a_premises_that_is_extended_with_another_tni(market):
    apply(point(OTHER, to_date="2026-11-09"), point(NEW, premises_nmi=OTHER))
    apply(nmi(OTHER, from_date=DAY, tni="NBBB"))
    rows = Nmi.objects.as_at(None).filter(nmi=NEW).order_by("from_date")
    assert list(rows.values_list("from_date__day", "tni")) == [(1, "NAAA"), (10, "NBBB")]


def test_a_meter_that_no_longer_fits_raises_a_finding_at_once_and_clears_when_replaced(market):
    apply(nmi(FACTORY, from_date="2026-11-03", classification="SMALL"))
    finding = Finding.objects.get()
    assert (finding.nmi, finding.key, finding.subject) == (BATTERY, "FND-8", "SSP-6")
    with pytest.raises(Refused, match="SSP-6"):
        apply(role("FRMP", "RETAILB", BATTERY, from_date=DAY))
    apply(meter("COMMS8B", BATTERY, "M0000006", from_date="2026-11-07"))
    apply(nmi(FACTORY, from_date="2026-11-09"))
    set_clock("2026-11-09T09:00")
    found = Finding.objects.filter(key="FND-8").order_by("id")
    assert list(found.values_list("subject", "raised_date__day", "cleared_date__day")) == [
        ("SSP-6", 5, 7),
        ("SSP-8", 9, None),
    ]


def test_points_behind_follow_the_tni_and_secondary_points_the_dlf_code(market):
    apply(point(parent_nmi=FACTORY), point(OTHER, premises_nmi=NEW))
    apply(nmi(FACTORY, from_date=DAY, tni="NBBB", dlf_code="UNIT"))

    def codes(name, day):
        rows = Nmi.objects.as_at(None).on(date(2026, 11, day))
        return rows.values_list("tni", "dlf_code").get(nmi=name)

    assert codes(BATTERY, 9) == ("NAAA", "LV01")
    assert codes(BATTERY, 10) == ("NBBB", "UNIT")
    assert codes(NEW, 10) == codes(OTHER, 10) == ("NBBB", "LV01")
    assert {"EMBEDCO", "FLEXCO"} <= told()


@pytest.mark.parametrize(
    ("size", "winner", "expected"),
    [("SMALL", "RETAILC", "RETAILC"), ("LARGE", "RETAILC", "RETAILB"), ("SMALL", "GENCO", None)],
)
def test_a_point_moves_only_with_a_small_customers_premises(market, size, winner, expected):
    apply(role("FRMP", "RETAILB", BATTERY))
    apply(nmi(FACTORY, **GENERATING_HOME if winner == "GENCO" else {"classification": size}))
    apply(role("FRMP", winner, FACTORY, from_date=DAY))
    assert frmps() == ["RETAILB", expected, expected]


def test_a_deregistered_nmisp_raises_a_finding_and_the_operator_may_end_the_role(market):
    apply(
        registration("NMISPCO", "NMISP", "DEREGISTERED", from_date="2026-11-05", ground="REQUEST")
    )
    assert (
        "may end the FRMP role (NER 7.2.6(e))"
        in Finding.objects.get(nmi=BATTERY, key="FND-7").detail
    )
    assert frmps() == ["FLEXCO"] * 3
    apply(role("FRMP", "FLEXCO", BATTERY, from_date=DAY, removed="Y"))
    assert frmps() == ["FLEXCO", None, None]


@pytest.mark.slow
def test_a_customers_unrepaired_meter_makes_the_datastreams_inactive_until_it_is_repaired(market):
    def statuses(day):
        rows = Datastream.objects.as_at(None).on(date.fromisoformat(day)).filter(nmi=BATTERY)
        return "".join(rows.values_list("status", flat=True))

    # Twenty business days after Monday 2 November is Monday 30 November.
    faulty = {"customer_provided": "Y", "malfunction_date": "2026-11-02"}
    apply(meter("COMMS8A", BATTERY, "M0000006", **faulty))
    set_clock("2026-12-01T09:00")
    assert [statuses(day) for day in ("2026-11-30", "2026-12-01")] == ["AA", "II"]
    assert "FLEXCO" in told()
    apply(meter("COMMS8A", BATTERY, "M0000006", from_date="2026-12-03", malfunction_date=""))
    set_clock("2026-12-03T09:00")
    assert [statuses(day) for day in ("2026-12-02", "2026-12-03")] == ["II", "AA"]


def _random_change(dice):
    first, last = sorted(
        dice.choices(["2026-11-01", "2026-11-02", "2026-11-03", "2026-11-04"], k=2)
    )
    days = {"from_date": first, "to_date": dice.choice([last, ""])}
    size = dice.choice(["SMALL", "LARGE"])
    return dice.choice(
        [
            nmi(FACTORY, classification=size, scheduled=dice.choice("YNN"), **days),
            nmi(FACTORY, status=dice.choice("ADX"), tni=dice.choice(["NAAA", "NBBB"]), **days),
            role("FRMP", dice.choice(["RETAILB", "RETAILC", "FLEXCO"]), FACTORY, **days),
            role("FRMP", dice.choice(["RETAILB", "RETAILC", "FLEXCO"]), BATTERY, **days),
            meter(dice.choice(["COMMS4", "COMMS8A", "COMMS8B"]), BATTERY, "M0000006", **days),
            meter(dice.choice(["COMMS4", "MRAM", "MRIM"]), FACTORY, "M0000005", **days),
            registration("RETAILC", "CUSTOMER", dice.choice(["SUSPENDED", "REGISTERED"]), **days),
            registration("NMISPCO", "NMISP", dice.choice(["SUSPENDED", "REGISTERED"]), **days),
        ]
    )


@pytest.mark.slow
def test_whatever_random_changes_leave_can_be_exported_and_loaded_again(db, tmp_path):
    marks = 0
    for seed in range(6 * SCALE):
        dice, first, second = random.Random(seed), tmp_path / f"{seed}", tmp_path / f"{seed} again"
        with transaction.atomic():
            load(*WORKED_EXAMPLE.glob("*.csv"))
            for _ in range(8):
                change = _random_change(dice)
                try:
                    apply(change)
                except Refused as refusal:
                    at_premises = change[0][1].get("nmi") == FACTORY
                    assert not (at_premises and f"NMI {BATTERY}" in str(refusal)), seed
                else:
                    assert apply(change)[0] == [], seed
            marks += Exemption.objects.count()
            export(folder=first)
            transaction.set_rollback(True)
        with transaction.atomic():
            assert load(first)[1] == [], seed
            export(folder=second)
            transaction.set_rollback(True)
        for path in first.iterdir():
            assert path.read_text() == (second / path.name).read_text(), seed
    assert marks
