"""Compensation and contracted services reach those who are due them."""

from datetime import date
from decimal import Decimal

import pytest
from django.db import transaction

from msats.billing.models import DirectedEnergy, Line, Payment
from msats.billing.recovery import directions
from msats.billing.recovery.other_weeks import Periods
from registry.core.errors import Refused
from registry.market_folder.writer import export
from tests.msats.billing.recovery.markets import (
    COSTS,
    DIRECTIONS,
    PAYMENTS,
    WEEK,
    Point,
    audit_faults,
    borne,
    explained,
    items_of,
    nmi_of,
    open_market,
)
from tests.support import files
from tests.support.markets import SITE, load, load_files
from tests.support.pages import post_and_confirm
from tests.support.weeks import bill, lines, load_tables, open_week

MONDAY, GENERATOR = "2026-11-09", nmi_of(0)


@pytest.fixture
def market(db):
    open_week()


def before_gst(run, who):
    return sum(Decimal(amount) for line, amount in lines(run)[who].items() if line != "gst")


@pytest.mark.slow
def test_each_payee_is_credited_and_a_directed_units_spot_amount_is_retained(db):
    """NER 3.15.6(b), NER 3.15.6A(b), NER 3.15.7(a), NER 3.15.8(a) and NER 3.15.10(c)."""
    open_market(Point("GENCO", 1), Point("RETAILA", -1))
    load_tables(
        costs=[
            COSTS,
            f"direction,NSW1,{MONDAY},{MONDAY},,1,120,,D1",
            f"administered_price,NSW1,{WEEK},50000,,,,A1",
            f"system_restart,NSW1,{WEEK},10000,,,,S1",
        ],
        payments=[
            PAYMENTS,
            "D1,GENCO,direction,30000",
            "A1,GENCO,administered_price,50000",
            "S1,GENCO,system_restart,10000",
        ],
        directions=[DIRECTIONS, *(f"D1,{GENERATOR},{MONDAY},{n},1" for n in range(1, 121))],
    )
    run = bill()
    assert lines(run)["GENCO"].items() >= {
        ("direction_payment", "30000.00"),
        ("administered_price_payment", "50000.00"),
        ("system_restart_payment", "10000.00"),
        ("retained_energy", "-12000.00"),
    }
    assert borne(run, "direction") == {"RETAILA": "-18000.00"}
    assert (before_gst(run, "NEMMCO"), run.warnings) == (0, [])
    assert items_of(run, "RETAILA", "direction")[0].working == [
        "$18,000.00 is shared over its periods from 2026-11-09 by unscheduled ACE in NSW1. "
        "Its 120.000000 MWh bear $18,000.00, at 150.000000 $/MWh."
    ]
    # $201,600 of energy and $90,000, less what is retained, are its supplies. It bears $5,000.
    assert {str(each.amount) for each in items_of(run, "GENCO", "gst")} == {"27960.00", "-500.00"}
    assert explained(run, 0, MONDAY)["Retained energy"] == -12000
    assert audit_faults() == []

    def faults_after(line, **moved):
        with transaction.atomic():
            for who, change in moved.items():
                (item,) = items_of(run, who, line)
                Line.objects.filter(pk=item.pk).update(amount=item.amount + change)
            found = [each for each in audit_faults() if each.startswith("In run")]
            transaction.set_rollback(True)
        return " ".join(found)

    assert "the direction items come to $5.00" in faults_after("direction", NEMMCO=5)
    assert "GENCO's system_restart line is $-4995.00, but its energy gives $-5000.00" in (
        faults_after("system_restart", GENCO=5, RETAILA=-5)
    )
    assert "GENCO's retained_energy line" in faults_after("retained_energy", GENCO=5, NEMMCO=-5)
    assert "is paid $30005.00 for D1" in faults_after("direction_payment", GENCO=5, NEMMCO=-5)
    assert "is paid $29995.00 for D1" in faults_after("direction_payment", GENCO=-5, NEMMCO=5)


@pytest.mark.slow
def test_a_direction_with_no_amount_is_paid_at_the_90th_percentile_price(db):
    """NER 3.15.7(c). A revision corrects the directed energy."""
    open_market(Point("GENCO", 4), Point("RETAILA", -3), Point("RETAILB", -1), rrp="20")
    # Of 912 prices in the year, 336 are $20, 288 are $50 and 288 are $300. The first file is older.
    earlier = {"2025-11-08": "9000", "2026-03-01": "300", "2026-03-02": "50"}
    load_files({day: files.price_and_demand(day, rrp=rrp) for day, rrp in earlier.items()})
    load_tables(
        costs=[COSTS, f"direction,NSW1,{MONDAY},{MONDAY},,101,150,,D1"],
        payments=[PAYMENTS, "D1,GENCO,direction,"],
        directions=[DIRECTIONS, *(f"D1,{GENERATOR},{MONDAY},{n},2" for n in range(101, 151))],
    )
    run = bill()
    assert borne(run, "direction_payment") == {"GENCO": "30000.00"}
    assert borne(run, "retained_energy") == {"GENCO": "-2000.00"}
    assert borne(run, "direction") == {"RETAILA": "-21000.00", "RETAILB": "-7000.00"}
    assert before_gst(run, "NEMMCO") == 0
    assert run.warnings[0].startswith("Only 912 of 105,120 of NSW1's spot prices")

    load_tables(directions=[DIRECTIONS, f"D1,{GENERATOR},{MONDAY},150,1"])
    revision = bill("special")
    assert borne(revision, "direction") == {"RETAILA": "-20790.00", "RETAILB": "-6930.00"}
    # One MWh less at $300 - $20, with GST.
    assert revision.billing.statements.get(participant_id="GENCO").difference == -308


def test_the_percentile_and_its_year():
    """NER 3.15.7(c) goes by the trading day, which starts at 4 am."""
    assert directions.percentile([Decimal(n) for n in range(100, 0, -1)]) == 90
    assert directions.percentile([Decimal(7)]) == 7

    def year(day, period):
        return directions.year_before(Periods.of(day, day, period))

    assert year(date(2026, 11, 9), 49) == Periods.of(date(2025, 11, 9), date(2026, 11, 9), 49, 48)
    assert year(date(2026, 11, 9), 48) == Periods.of(date(2025, 11, 8), date(2026, 11, 8), 49, 48)
    assert year(date(2028, 2, 29), 49).first_day == date(2027, 2, 28)


@pytest.mark.slow
def test_a_suspensions_claimant_keeps_its_spot_amount_and_missing_inputs_are_named(db):
    """NER 3.14.5A(b), NER 3.15.6(b) and NER 3.15.8A(d)."""
    open_market(Point("GENCO", 1), Point("RETAILA", -1), tlf="0.9")
    _, warnings = load_tables(
        costs=[
            COSTS,
            f"market_suspension,NSW1,{MONDAY},{MONDAY},,1,278,,M1",
            f"direction,NSW1,{MONDAY},{MONDAY},,,,,D1",
            "market_suspension,NSW1,2026-11-10,2026-11-10,-70,,,,",
            f"reserve,NSW1,{WEEK},500,,,,R1",
            f"network_support,NSW1,{WEEK},,,,,N1",
        ],
        payments=[
            PAYMENTS,
            "M1,GENCO,market_suspension,4000",
            "D1,GENCO,direction,1000",
            "R1,GENCO,reserve,300",
            "D2,GENCO,direction,250",
            "LOST,GENCO,reserve,8",
        ],
        directions=[DIRECTIONS, f"D1,{GENERATOR},{MONDAY},,1", f"D2,{GENERATOR},2026-11-12,7,1"],
    )
    assert ["'D2'" in warnings[0], "'LOST'" in warnings[1]] == [True, True]
    run = bill()
    # Ten of Monday's periods were outside the suspension, and D2 has one, at $100 x 0.9.
    assert borne(run, "retained_energy") == {"GENCO": "-990.00"}
    assert borne(run, "market_suspension_payment") == {"GENCO": "4000.00"}
    assert borne(run, "market_suspension") == {"RETAILA": "-4000.00"}
    assert borne(run, "direction") == {"RETAILA": "-100.00"}
    for named in (
        "GENCO is not paid $8.00 for 'LOST'",
        "Reference 'R1' leaves $200.00 with the operator",
        "Reference 'D2' leaves -$160.00 with the operator",
        "-$70.00 of market_suspension would be a credit",
        "no amount for the network_support cost N1",
    ):
        assert named in " ".join(run.warnings)
    assert audit_faults() == []


def test_the_files_export_as_they_loaded_and_only_their_parties_see_them(market, api, tmp_path):
    load_tables(
        costs=[f"{COSTS},billed_week", f"direction,NSW1,{WEEK},,,,,D1,2026-11-17"],
        payments=[PAYMENTS, "D1,GENCO,direction,", "D1,FLEXCO,direction,5"],
        directions=[DIRECTIONS, f"D1,{SITE},{MONDAY},,1.5", f"D1,{SITE},{MONDAY},3,-2"],
        contribution_factors=["participant_id,from_date,to_date,factor,region", f",{WEEK},1,NSW1"],
    )
    export(folder=tmp_path)
    names = ("costs", "payments", "directions", "contribution_factors")
    assert load(*(tmp_path / f"{name}.csv" for name in names)) == ([], [])
    assert (tmp_path / "payments.csv").read_text().split() == [
        PAYMENTS,
        "D1,FLEXCO,direction,5",
        "D1,GENCO,direction,",
    ]

    def rows_seen(who, table):
        return api(who, f"snapshot/{table}.csv").body.count(b"D1")

    assert [rows_seen(who, "payments") for who in ("NEMMCO", "FLEXCO", "RETAILB")] == [2, 1, 0]
    assert [rows_seen(who, "directions") for who in ("NEMMCO", "RETAILB")] == [2, 0]


def test_the_admin_adds_and_withdraws_them(market, admin_client):
    payment = {"reference": "D1", "participant_id": "GENCO", "kind": "direction"}
    directed = {"reference": "D1", "nmi": SITE, "settlement_date": MONDAY, "mwh": "2"}
    for model, form in ((Payment, payment), (DirectedEnergy, directed)):
        pages = f"/admin/billing/{model._meta.model_name}"
        post_and_confirm(admin_client, f"{pages}/add/", form)
        row = model.objects.as_at(None).get()
        assert row.covers(date.fromisoformat(MONDAY))
        for page in ("", f"{row.pk}/change/"):
            assert "D1" in admin_client.get(f"{pages}/{page}").text
        post_and_confirm(admin_client, f"{pages}/{row.pk}/withdraw/")
        assert not model.objects.as_at(None).exists()


def test_bad_rows_are_refused_with_their_place(market):
    for table, rows, why in (
        ("payments", [PAYMENTS, "R1,GENCO,reserve,"], "line 2: only a direction's payment"),
        ("payments", [PAYMENTS, "R1,NOBODY,reserve,1"], "line 2: NOBODY is not a participant"),
        ("payments", [PAYMENTS, *["R1,GENCO,reserve,1"] * 2], "line 3: is the same"),
        ("payments", ["reference,participant_id,kind", "D,GENCO,direction"], "no column amount"),
        ("directions", [DIRECTIONS, f"D1,4999999999,{MONDAY},1,1"], "line 2: NMI 4999999999"),
        ("directions", [DIRECTIONS, f"D1,{SITE},{MONDAY},289,1"], "line 2, column period"),
        (
            "costs",
            [f"{COSTS},billed_week", f"reserve,,{WEEK},1,,,,,2026-11-07"],
            "line 2: billed_week is before",
        ),
    ):
        with pytest.raises(Refused, match=why):
            load_tables(**{table: rows})
