"""Knock-on effects follow from the facts, and go when the facts go."""

from datetime import date

import pytest
from django.db import transaction

from msats.cats.models import ChangeRequest
from msats.ops.audit import standing_data
from registry.core.errors import Refused
from registry.market_folder.writer import export
from registry.models import Exemption, Nmi, Notice, Role
from tests.msats.cats.rivals.scenario import (
    BATTERY,
    CAFE,
    CHARGER,
    FACTORY,
    HOME,
    HOMES_POINT,
    OFF_MARKET,
    PARENT,
    SHOP,
    SHOPS_POINT,
    UNTOUCHED,
    amounts,
    frmps,
    heard,
    lodge,
    night,
    open_scenario,
    received,
    transfer,
)
from tests.support import requests as r
from tests.support.changes import apply, datastream, nmi, registration, role
from tests.support.gateways import codes, explanations
from tests.support.markets import load, set_clock

REMOVAL = {"meters": r.meter("M0000034", Status="R")}
NEW_METER = {"meters": r.new_meter(kind="COMMS3")}


def factory(day, **columns):
    """A load's row for the factory, from a day of November."""
    return nmi(FACTORY, dlf_code="HV01", from_date=f"2026-11-{day:02}", **columns)


def customer(kind):
    return {"master": r.tags(CustomerClassificationCode=kind)}


def size(kind):
    return {"master": r.tags(NMIClassificationCode=kind)}


def status(letter):
    return {"master": r.tags(Status=letter)}


@pytest.mark.slow
def test_a_meter_exchange_in_two_requests_changes_nothing_behind_the_premises(party):
    rows = list(Role.objects.order_by("id").values())
    lodge(party("METERMP"), "3051", FACTORY, 9, **REMOVAL)
    # It completes on the same night, and was lodged between the two.
    own = lodge(party("FLEXCO"), "5055", BATTERY, 10, **customer("BUSINESS"))
    lodge(party("METERMP"), "3001", FACTORY, 9, **NEW_METER)
    night(13)
    assert list(Role.objects.order_by("id").values()) == rows
    assert ChangeRequest.objects.get(pk=own.findtext("RequestID")).status == "COM"
    assert (heard("RETAILC", CHARGER), Notice.objects.count()) == ([], 0)
    assert amounts()["FLEXCO"] == UNTOUCHED


@pytest.mark.slow
def test_a_meter_that_is_recorded_nights_later_brings_the_retailers_back(party):
    response = lodge(party("METERMP"), "3051", FACTORY, 9, **REMOVAL)
    assert response.xpath("Event/@severity") == ["Information", "Warning"]
    assert "no meter from 2026-11-09" in explanations(response)
    night(13)
    assert amounts()["FLEXCO"] == "494.56"
    lodge(party("METERMP"), "3001", FACTORY, 9, **NEW_METER)
    night(14)
    assert frmps(BATTERY, 9, 30) + frmps(CHARGER, 8, 9) == ["FLEXCO", "FLEXCO", None, "RETAILC"]
    assert heard("FLEXCO", BATTERY) == ["5101 FRMP C 09", "5101 FRMP N 09", "C4"]
    assert amounts()["FLEXCO"] == UNTOUCHED


@pytest.mark.slow
@pytest.mark.parametrize(
    ("who", "code", "wrong", "right"),
    [
        ("RETAILB", "5055", customer("RESIDENTIAL"), customer("BUSINESS")),
        ("WIRESCO", "5051", size("SMALL"), size("LARGE")),
    ],
)
def test_a_customer_made_small_in_the_past_ends_roles_from_the_notice(
    party, who, code, wrong, right
):
    lodge(party(who), code, FACTORY, 1, **wrong)
    night(13)
    assert frmps(BATTERY, 1, 12, 13) == ["FLEXCO", "FLEXCO", None]
    assert frmps(CHARGER, 12, 13) == ["RETAILC", None]
    assert amounts()["FLEXCO"] == UNTOUCHED
    assert list(standing_data.faults()) == []
    # The excuse is for the retailer that had the point.
    assert "SSP-10" in explanations(transfer(party("RETAILA"), BATTERY, 10))

    lodge(party(who), code, FACTORY, 1, **right)
    night(14)
    assert frmps(BATTERY, 13, 30) + frmps(CHARGER, 30) == ["FLEXCO", "FLEXCO", "RETAILC"]
    assert not Exemption.objects.as_at(None).filter(rule="SSP-10").exists()


def test_the_days_before_the_notice_come_back_though_another_effect_had_taken_them(party):
    apply(factory(9, scheduled="Y"))
    apply(factory(1, classification="SMALL"))
    apply(factory(9, classification="SMALL", scheduled="N"))
    assert frmps(BATTERY, 8, 9, 11, 12) == ["FLEXCO", "FLEXCO", "FLEXCO", None]


def test_a_small_resource_point_too_is_kept_until_the_notice(party):
    apply(nmi(BATTERY, dlf_code="HV01", small_resource="Y"))
    apply(factory(1, classification="SMALL"))
    assert frmps(BATTERY, 11, 12) == ["FLEXCO", None]


@pytest.mark.slow
def test_an_export_carries_the_excuse_and_what_is_needed_to_undo_the_effect(db, tmp_path):
    with transaction.atomic():
        open_scenario()
        apply(factory(1, classification="SMALL"))
        export(folder=tmp_path)
        assert load(tmp_path) == ([], [])
        transaction.set_rollback(True)
    set_clock("2026-11-20T09:00")
    assert load(tmp_path)[1] == []
    assert frmps(BATTERY, 1, 11, 12) == ["FLEXCO", "FLEXCO", None]
    apply(factory(1))
    assert frmps(BATTERY, 12, 30) == ["FLEXCO", "FLEXCO"]


def test_a_role_does_not_come_back_over_one_that_another_has_taken_since(party):
    apply(factory(13, classification="SMALL"))
    apply(role("FRMP", "RETAILB", CHARGER, from_date="2026-11-20"))
    apply(factory(13))
    assert frmps(CHARGER, 19, 20, 30) == ["RETAILC", "RETAILB", "RETAILB"]


@pytest.mark.parametrize(
    "bar",
    [
        registration("FLEXCO", "IRP", "SUSPENDED", from_date="2026-11-20"),
        role("NMISP", "NMISPCO", BATTERY, from_date="2026-11-20", removed="Y")
        + role("LNSP", "WIRESCO", BATTERY, from_date="2026-11-20"),
    ],
)
def test_a_role_comes_back_only_for_the_days_on_which_it_is_lawful(party, bar):
    apply(factory(13, scheduled="Y"))
    apply(bar)
    apply(factory(13, scheduled="N"))
    assert frmps(BATTERY, 19, 20) == ["FLEXCO", None]


def test_a_role_that_rightly_ended_stays_ended_until_it_is_taken_again(party):
    apply(factory(13, to_date="2026-11-14", scheduled="Y"))
    apply(role("FRMP", "FLEXCO", BATTERY, from_date="2026-11-20"))
    apply(factory(18, scheduled="Y"))
    assert frmps(BATTERY, 12, 15, 20) == ["FLEXCO", None, None]
    apply(factory(18, scheduled="N"))
    assert frmps(BATTERY, 12, 15, 19, 20) == ["FLEXCO", None, None, "FLEXCO"]
    with pytest.raises(Refused, match="SSP-2"):
        apply(role("FRMP", "FLEXCO", BATTERY, from_date="2026-11-13"))


def test_an_earlier_transfer_of_the_point_is_the_one_that_comes_back(party):
    apply(factory(20, scheduled="Y"))
    transfer(party("RETAILA"), BATTERY, 10)
    night(13)
    assert frmps(BATTERY, 9, 19, 20) == ["FLEXCO", "RETAILA", None]
    apply(factory(20, scheduled="N"))
    assert frmps(BATTERY, 9, 19, 20) == ["FLEXCO", "RETAILA", "RETAILA"]


def test_a_point_that_moved_only_because_its_customer_seemed_small_moves_back(party):
    transfer(party("RETAILC"), HOME, 9)
    night(13)
    assert frmps(HOMES_POINT, 8, 9) == ["RETAILA", "RETAILC"]
    lodge(party("WIRESCO"), "5051", HOME, 1, **size("LARGE"))
    night(14)
    assert frmps(HOMES_POINT, 9, 30) == ["RETAILA", "RETAILA"]


@pytest.mark.slow
def test_an_extinct_parent_is_announced_behind_it_and_ends_the_secondary_points_role(party):
    lodge(party("WIRESCO"), "5051", PARENT, 8, **status("X"))
    night(13)
    assert frmps(SHOPS_POINT, 7, 8) == ["FLEXCO", None]
    assert heard("FLEXCO", SHOPS_POINT) == ["SOFF FRMP C 08"]
    assert heard("RETAILB", SHOP) == heard("RETAILC", CAFE) == ["SOFF FRMP C 08"]
    assert heard("EMBEDCO", SHOP) == ["SOFF LNSP C 08"]
    assert amounts()["FLEXCO"] == "773.33"

    received("RETAILC")
    lodge(party("WIRESCO"), "5051", PARENT, 8, **status("A"))
    night(14)
    assert heard("RETAILC", CAFE) == ["SON FRMP C 08"]
    assert amounts()["FLEXCO"] == UNTOUCHED


def child_status(day):
    return Nmi.objects.as_at(None).on(date(2026, 11, day)).get(nmi=OFF_MARKET).status


@pytest.mark.slow
def test_a_transfer_brings_a_child_onto_the_market_and_its_reversal_takes_it_off(party):
    response = transfer(party("FLEXCO"), OFF_MARKET, 9)
    assert "will make it active" in explanations(response)
    night(13)
    assert [child_status(8), child_status(9)] == ["N", "A"]
    assert heard("RETAILA", OFF_MARKET) == ["1000 FRMP C 09"]
    assert float(amounts()["FLEXCO"]) < float(UNTOUCHED)
    lodge(
        party("FLEXCO"), "1060", OFF_MARKET, 9, InitiatingRequestID=response.findtext("RequestID")
    )
    night(14)
    assert (child_status(9), frmps(OFF_MARKET, 9)) == ("N", [None])


def test_a_child_with_no_active_datastream_cannot_be_won(party):
    apply(datastream("E1", OFF_MARKET, status="I"))
    response = transfer(party("FLEXCO"), OFF_MARKET, 9)
    assert codes(response) == [202]
    assert "its MDP must first make one active" in explanations(response)


def test_a_retailer_stops_trading_its_point_from_a_day_to_come(party):
    assert codes(lodge(party("FLEXCO"), "1070", BATTERY, 12)) == [1160]
    assert codes(lodge(party("RETAILB"), "1070", BATTERY, 13)) == [1152]
    assert 1168 in codes(lodge(party("RETAILB"), "1070", FACTORY, 13))
    assert codes(lodge(party("FLEXCO"), "1070", BATTERY, 13)) == [0]
    night(13)
    assert frmps(BATTERY, 12, 13, 30) == ["FLEXCO", None, None]
    assert heard("FLEXCO", BATTERY) == heard("RETAILB", BATTERY) == ["1070 FRMP C 13"]


@pytest.mark.parametrize("is_recorded_already", [False, True])
def test_a_retailers_notice_that_the_customer_is_small_ends_its_role_at_once_and_for_good(
    party, is_recorded_already
):
    if is_recorded_already:
        apply(factory(1, classification="SMALL"))
    assert codes(lodge(party("FLEXCO"), "1071", BATTERY, 11)) == [1160]
    assert codes(lodge(party("RETAILA"), "1071", BATTERY, 12)) == [1152]
    assert codes(lodge(party("FLEXCO"), "1071", BATTERY, 12)) == [0]
    told = Notice.objects.filter(message__contains="no longer large")
    assert {"NEMMCO", "RETAILB", "WIRESCO"} <= {each.participant_id for each in told}
    apply(factory(1))
    assert frmps(BATTERY, 11, 12) + frmps(CHARGER, 12) == ["FLEXCO", None, "RETAILC"]
