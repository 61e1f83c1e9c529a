"""Requests that only some parties may make, followed to their end."""

from datetime import date

import pytest

from b2b.models import Message
from msats.cats.models import BulkChange, ChangeRequest
from msats.cats.requests import bulk_changes
from registry.core.errors import Refused
from registry.models import Nmi
from tests.msats.console.request_forms import open_form, press
from tests.registry.ways_in.steps import TOMORROW, lodge, new_point, transfer_to
from tests.support import requests as r
from tests.support.changes import NEW, apply, participant, point, registration, role
from tests.support.gateways import codes, explanations
from tests.support.markets import BATTERY, FACTORY, SITE, holder, set_clock
from tests.support.messages import transfer
from tests.support.pages import portal_user, words

NEW_SSP = "8801000099"


def test_no_retailer_takes_a_power_station_but_the_operator_may_record_its_sale(api, gateway):
    apply(point(classification="GENERATR", roles={"FRMP": "GENCO"}))
    for who in ("RETAILC", "FLEXCO"):
        response = gateway(who).response_to(transfer(NEW, who))
        assert (codes(response), explanations(response)[:6]) == ([202], "REG-12")
    assert not lodge(api, "NEMMCO", "5100", NEW, roles={"FRMP": "RETAILC"})[0]
    assert lodge(api, "NEMMCO", "5100", NEW, roles={"FRMP": "FLEXCO"})[0]
    set_clock("2026-11-06T09:00")
    assert holder(NEW, TOMORROW) == "FLEXCO"


@pytest.mark.parametrize("on", ["2026-11-01", "2026-11-04"])
def test_an_nmisp_cannot_move_a_secondary_point(api, on):
    moved = {"premises_nmi": SITE}
    accepted, said = lodge(api, "NMISPCO", "5061", BATTERY, on=on, standing_data=moved)
    assert (accepted, said[:6]) == (False, "SSP-13")


def test_a_secondary_point_is_established_only_for_an_frmp(api):
    apply(point(classification="SMALL"))
    untraded = new_point(None, premises_nmi=NEW, classification="SMALL")
    accepted, said = lodge(api, "NMISPCO", "2560", NEW_SSP, **untraded)
    assert (accepted, said[:6]) == (False, "SSP-13")
    untraded["roles"]["FRMP"] = "RETAILA"
    assert lodge(api, "NMISPCO", "2560", NEW_SSP, **untraded)[0]


@pytest.mark.slow
def test_what_a_secondary_point_measures_can_be_declared(api):
    def establish(answer):
        content = new_point(premises_nmi=SITE, measures_other_supply=answer)
        return lodge(api, "NMISPCO", "2561", NEW_SSP, on="2026-11-04", **content)

    for answer in (True, "Y"):
        assert establish(answer)[1].startswith("SSP-7 (NER 7.2.6(c)(2))")
    assert "is not Y or N" in establish("perhaps")[1]
    assert establish(False) == (True, "Success")
    set_clock("2026-11-10T09:00")
    assert not Nmi.objects.get(nmi=NEW_SSP).measures_other_supply

    form = open_form(portal_user("NMISPCO"), "5061", NEW_SSP)
    page = press(form, "Review it", proposed_date="2026-11-10", measures_other_supply="Y")
    assert "SSP-7" in words(page)


def last_resort_event(**more):
    change = BulkChange(
        kind="ROLR", old="RETAILA", new="RETAILC", from_date=date(2026, 11, 5), **more
    )
    bulk_changes.start(change=change, actor="test")
    bulk_changes.step(change.pk)


@pytest.mark.slow
def test_a_failed_retailer_wins_nothing_until_it_is_registered_again(api):
    def win_back(on):
        return lodge(api, "RETAILA", "1000", SITE, on=on, **transfer_to("RETAILA"))

    assert lodge(api, "WIRESCO", "2500", NEW, **new_point("RETAILA"))[0]
    last_resort_event()
    refusal = "RETAILA has had a retailer of last resort event, so can win no customer"
    assert win_back(TOMORROW) == (False, refusal)
    apply(registration("RETAILA", "CUSTOMER", "REGISTERED", from_date="2026-11-11"))
    set_clock("2026-11-10T09:00")
    assert ChangeRequest.objects.get(code="2500").status == "REJ"
    assert win_back("2026-11-12") == (False, refusal)
    set_clock("2026-11-11T09:00")
    assert win_back("2026-11-12")[0]


def test_a_last_resort_event_binds_only_its_own_jurisdiction(api):
    apply(point(jurisdiction="VIC", roles={"FRMP": "RETAILB"}))
    last_resort_event(jurisdiction="VIC")
    assert not lodge(api, "RETAILA", "1000", NEW, **transfer_to("RETAILA"))[0]
    assert lodge(api, "RETAILA", "1000", FACTORY, **transfer_to("RETAILA"))[0]


@pytest.mark.slow
def test_a_drsp_gets_its_role_unless_the_operator_blocks_it_and_gives_it_up_by_notice(gateway):
    apply(participant("DR", "DRSP"), point())
    drsp, numbers = gateway("DR"), {}
    for name in (SITE, NEW):
        response = drsp.response_to(r.request("6600", name, "2026-11-16", roles={"DRSP": "DR"}))
        assert codes(response) == [0]
        numbers[name] = response.findtext("RequestID")
    set_clock("2026-11-12T09:00")
    assert codes(gateway("NEMMCO").response_to(r.objection(numbers[NEW], "NEMM", "BLOCK"))) == [0]
    set_clock("2026-11-18T09:00")
    assert [holder(name, "2026-11-16", "DRSP") for name in (SITE, NEW)] == ["DR", None]
    assert "DRSP N COM" in drsp.notices()
    assert gateway("RETAILA").notices() == ["FRMP C COM"]

    assert codes(drsp.response_to(r.request("6650", SITE, "2026-11-17"))) == [1160]
    assert codes(drsp.response_to(r.request("6650", SITE, "2026-11-18"))) == [0]
    assert [holder(SITE, f"2026-11-{day}", "DRSP") for day in (17, 18, 30)] == ["DR", None, None]
    assert gateway("RETAILA").notices() == ["FRMP C COM"]


@pytest.mark.slow
def test_a_secondary_points_frmp_appoints_an_nmisp_which_may_decline(gateway):
    apply(participant("NEWSP", "NMISP"))
    appointment = r.request("6120", BATTERY, "2026-11-10", roles={"LNSP": "NEWSP"})
    declined = gateway("FLEXCO").response_to(appointment).findtext("RequestID")
    assert codes(gateway("NEWSP").response_to(r.objection(declined, "LNSP", "DECLINED"))) == [0]
    late = r.request("6121", BATTERY, "2026-11-04", roles={"LNSP": "NEWSP"})
    gateway("FLEXCO").collect()
    assert codes(gateway("FLEXCO").response_to(late)) == [0]
    set_clock("2026-11-10T09:00")
    assert [holder(BATTERY, f"2026-11-0{day}", "NMISP") for day in (3, 4)] == ["NMISPCO", "NEWSP"]
    assert ChangeRequest.objects.get(pk=declined).status == "OBJ"


@pytest.mark.slow
def test_the_lr_may_be_the_global_pool_which_is_sent_nothing(api):
    content = new_point("RETAILA")
    content["roles"]["LR"] = "GLOPOOL"
    assert lodge(api, "WIRESCO", "2500", NEW, **content) == (True, "Success")
    apply(role("LR", "GLOPOOL", SITE, from_date="2000-01-01"), role("LR", "RETAILB", FACTORY))
    change = BulkChange(
        kind="BC01", role="LR", old="RETAILB", new="GLOPOOL", from_date=date(2026, 11, 5)
    )
    bulk_changes.start(change=change, actor="test")
    bulk_changes.step(change.pk)
    set_clock("2026-11-10T09:00")
    assert {holder(name, "2026-11-10", "LR") for name in (NEW, SITE, FACTORY)} == {"GLOPOOL"}
    recipients = set(Message.objects.values_list("recipient", flat=True))
    assert ("RETAILB" in recipients, "GLOPOOL" in recipients) == (True, False)
    with pytest.raises(Refused, match="REG-2"):
        apply(role("ROLR", "GLOPOOL", SITE))


def test_a_suspended_customer_does_not_win_an_end_user_as_a_generator(api):
    apply(participant("BOTH", "CUSTOMER GENERATOR"), role("FRMP", "BOTH", FACTORY))
    apply(registration("BOTH", "CUSTOMER", "SUSPENDED", from_date="2026-11-04"))
    accepted, said = lodge(api, "BOTH", "1000", SITE, **transfer_to("BOTH"))
    assert (accepted, said[:6], holder(FACTORY, TOMORROW)) == (False, "REG-12", "BOTH")
