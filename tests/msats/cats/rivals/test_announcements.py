"""Whoever's role or bill is changed hears of it in aseXML, once."""

from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from b2b.models import Message
from msats.cats.models import BulkChange
from msats.cats.requests import bulk_changes
from registry.models import Role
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
    heard,
    lodge,
    night,
    received,
    transfer,
)
from tests.support import requests as r
from tests.support.changes import NEW, apply, nmi, participant, point, role
from tests.support.markets import load_rows
from tests.support.messages import checksum
from tests.support.pages import post_and_confirm


def assignments(who):
    return [
        " ".join(each.text for each in assignment)
        for payload in received(who)
        for assignment in payload.iter("RoleAssignment")
    ]


def test_a_new_secondary_point_is_announced_to_its_premises_retailer_and_network(party):
    roles = {"FRMP": "FLEXCO", "RP": "METERMC", "MPB": "METERMP", "MDP": "METERMDP"}
    master = r.new_point(above="4103000007").replace("LV01", "HV01")
    parts = {"streams": r.new_stream(), "meters": r.new_meter(), "roles": roles}
    lodge(party("NMISPCO"), "2561", "8801000099", 9, master=master, **parts)
    night(14)
    assert heard("RETAILA", "8801000099") == ["2561 FRMP C 09"]
    assert heard("WIRESCO", "8801000099") == ["2561 LNSP C 09"]
    assert heard("FLEXCO", "8801000099") == ["2561 FRMP N 09", "C4"]


def test_the_winner_of_a_small_premises_hears_of_the_point_that_comes_with_it(party):
    transfer(party("RETAILC"), HOME, 9)
    night(13)
    assert heard("RETAILC", HOME) == ["1000 FRMP N 09", "C4"]
    assert heard("RETAILC", HOMES_POINT) == ["5101 FRMP N 09", "C4"]
    assert heard("RETAILA", HOMES_POINT) == ["5101 FRMP C 09"]
    assert heard("NMISPCO", HOMES_POINT) == heard("WIRESCO", HOMES_POINT) == ["5101 LNSP C 09"]
    # The loser may not see the point's later days, so is not told who has them.
    assert assignments("RETAILA") == [
        "RETAILC FRMP 2026-11-09 9999-12-31",
        "FRMP 2026-11-09 9999-12-31",
    ]


def behind(response):
    return response.xpath("Event/KeyInfo/text()")


@pytest.mark.parametrize("release", ["r38", "r39_p1"])
def test_discovery_lists_the_points_that_come_with_a_premises(party, release):
    def ask(who, payload):
        return party(who).response_to(payload, group="NMID", release=release)

    response = ask("RETAILC", r.standing_data_request(HOME))
    assert behind(response) == [HOMES_POINT]
    assert "RETAILA" not in "".join(response.itertext())
    assert behind(ask("RETAILC", r.standing_data_request(PARENT))) == [SHOP, CAFE, OFF_MARKET]
    by_serial = r.tags(JurisdictionCode="NSW", MeterSerialNumber="M0000034")
    assert behind(ask("RETAILC", r.tags(NMIDiscoveryRequest=by_serial))) == [BATTERY, CHARGER]
    # An MC may discover only what is LARGE.
    assert behind(ask("METERMC", r.standing_data_request(PARENT))) == [SHOP, CAFE]


def test_the_rest_apis_discovery_lists_them_too(party, client):
    headers = {"Authorization": f"Bearer {party('RETAILC').key}"}
    found = client.get(f"/api/v1/nmis/{HOME}/discovery/?checksum={checksum(HOME)}", headers=headers)
    assert found.json()["points_behind"] == [HOMES_POINT]


def test_a_holder_that_no_rule_row_names_hears_that_a_request_took_its_role(party):
    apply(role("MPC", "METERMP", CAFE), role("FRMP", "RETAILA", CAFE, from_date="2026-11-20"))
    received("METERMP")
    transfer(party("FLEXCO"), CAFE, 9, roles={"MPC": "METERMDP"})
    night(13)
    assert heard("METERMP", CAFE) == ["1000 MPB C 09", "1000 MPC C 09"]
    assert "METERMDP MPC 2026-11-09 2026-11-19" in assignments("METERMP")


def test_the_admins_change_of_a_role_is_announced(party, admin_client):
    row = Role.objects.get(nmi=BATTERY, role="FRMP")
    typed = {"participant_id": "RETAILA", "from_date": "2026-11-09", "to_date": "2026-11-10"}
    post_and_confirm(admin_client, reverse("admin:registry_role_change_row", args=[row.pk]), typed)
    assert heard("RETAILA", BATTERY) == ["5101 FRMP N 09 10", "C4"]
    assert heard("FLEXCO", BATTERY) == heard("RETAILB", BATTERY) == ["5101 FRMP C 09 10"]
    assert assignments("FLEXCO") == ["FRMP 2026-11-09 2026-11-10"]
    assert assignments("RETAILB") == ["RETAILA FRMP"]
    assert received("RETAILC") == []


def test_a_code_that_points_follow_is_announced_to_their_retailers(party):
    lodge(party("WIRESCO"), "5051", PARENT, 9, master=r.tags(TransmissionNodeIdentifier="NAAB"))
    night(13)
    assert heard("RETAILC", CAFE) == heard("FLEXCO", SHOPS_POINT) == ["5101 FRMP C 09"]
    assert received("RETAILC")[0].findtext(".//TransmissionNodeIdentifier") == "NAAB"


def test_a_load_announces_new_roles_at_old_nmis_and_nothing_of_new_nmis(party):
    assert not Message.objects.exists()
    apply(participant("NEWMC", "MC"), point(NEW, premises_nmi=FACTORY, dlf_code="HV01"))
    apply(nmi(FACTORY, dlf_code="HV01", street_name="OTHER"))
    assert not Message.objects.exists()
    for _ in range(2):
        apply(role("MC", "NEWMC", FACTORY, from_date="2026-11-09"))
        assert heard("NEWMC", FACTORY) == ["5101 RP N 09", "C4"]
        assert heard("METERMC", FACTORY) == ["5101 RP C 09"]


@pytest.mark.slow
def test_announcing_takes_no_more_queries_for_more_nmis(party):
    counts = []
    for size in (1, 3, 30):
        homes = [f"41{size:02}{number:06}" for number in range(size)]
        rows = [(home, "") for home in homes] + [(f"88{home[2:]}", home) for home in homes]
        networks = [f"{n},{'NMISP,NMISPCO' if above else 'LNSP,WIRESCO'}" for n, above in rows]
        apply(participant(failed := f"FAILED{size}", "CUSTOMER"))
        load_rows(
            nmis=[f"{n},2026-11-01,,NSW,SMALL,D,NAAA,,LV01,,{above}" for n, above in rows],
            meters=[f"{n},M1,2026-11-01,,COMMS4" for n, _ in rows],
            roles=[
                f"{each},2026-11-01,"
                for each in (*networks, *(f"{n},FRMP,RETAILA" for n, _ in rows))
            ],
        )
        with CaptureQueriesContext(connection) as by_load:
            load_rows(roles=[f"{home},FRMP,{failed},2026-11-05," for home in homes])
        change = BulkChange(kind="ROLR", old=failed, new="FLEXCO", from_date=date(2026, 11, 9))
        with CaptureQueriesContext(connection) as by_last_resort:
            bulk_changes.start(change=change, actor="test")
            bulk_changes.step(change.pk)
        assert heard("FLEXCO", rows[-1][0]) == ["5101 FRMP N 09", "C4"]
        counts.append((len(by_load), len(by_last_resort)))
    # The first round makes the rows that are made once.
    assert counts[1] == counts[2]
