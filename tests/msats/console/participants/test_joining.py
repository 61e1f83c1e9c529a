"""The guided path that brings in a participant."""

from datetime import date
from decimal import Decimal

import pytest

from b2b.models import ApiKey, Gateway
from msats.billing.models import CreditSetting
from msats.console.models import Member
from registry.models import Change, Participant
from tests.msats.console.participants.visitors import filled_in, home, press
from tests.support.pages import PASSWORD, staff, words

NEW, APPLY, DECIDE = home("new"), "Record the application", "Record the decision"


def apply_as(client, participant_id="sunny", name="Sunny & Co", **typed):
    return press(client, client.get(NEW), APPLY, participant_id=participant_id, name=name, **typed)


def at(response):
    return response.request["PATH_INFO"].rstrip("/").rpartition("/")[2]


@pytest.mark.slow
def test_a_retailer_joins_though_every_click_is_doubled_and_the_path_is_left(market, admin_client):
    def twice(page, button, **typed):
        first = press(admin_client, page, button, **typed)
        entries = Change.objects.count()
        assert at(press(admin_client, page, button, **typed)) == at(first)
        assert Change.objects.count() == entries
        return first

    def reminder():
        return words(admin_client.get(home("SUNNY")))

    details = {"participant_id": "sunny", "name": "'=Sunny", "abn": "12 345 678 901"}
    page = twice(admin_client.get(NEW), APPLY, **details)
    assert "Next step: registration" in reminder()
    assert "'=Sunny (SUNNY) has applied" in words(admin_client.get("/admin/"))
    page = twice(page, DECIDE, reason="Approved", from_date="2026-11-09")
    assert "Next step: credit support" in (text := reminder())
    assert "Applied Since 2026-11-05. Registered from 2026-11-09." in text
    money = {"credit_support": "50000", "prudential_margin": "5000", "daily_bill": "120.50"}
    page = twice(page, "Save the credit support", **money)
    page = twice(page, "Save the gateway", b2m_url="http://127.0.0.1:9/hub")
    assert "Next step: portal login" in reminder()
    page = twice(page, "Add the login", username="sunny", password1=PASSWORD, password2=PASSWORD)
    assert "It wins a customer by" in words(press(admin_client, page, "Issue a key"))
    assert "Next step" not in reminder()

    row = Participant.objects.as_at(None).on(date(2026, 11, 9)).get(participant_id="SUNNY")
    assert (row.name, row.abn, row.categories) == ("'=Sunny", "12345678901", ["CUSTOMER"])
    credit = CreditSetting.objects.get()
    assert (credit.credit_support, credit.typical_daily_amount) == (50000, Decimal("-120.50"))
    assert Gateway.objects.get().b2m_url == "http://127.0.0.1:9/hub"
    assert Member.objects.get().participant_id == ApiKey.objects.get().participant_id == "SUNNY"


@pytest.mark.slow
def test_bad_input_is_named_at_its_field_and_stores_nothing(market, admin_client):
    entries = Change.objects.count()
    for typed, field, fault in (
        ({"participant_id": "retaila"}, "participant_id", "RETAILA is taken, by Retailer A."),
        ({"participant_id": "NEMMCO"}, "participant_id", "taken, by The market operator"),
        ({"participant_id": "SUN-NY"}, "participant_id", "up to 10 letters and digits"),
        ({"abn": "123"}, "abn", "an ABN of 11 digits"),
        ({"name": "x" * 201}, "name", "longer than 200"),
    ):
        refused = apply_as(admin_client, **typed)
        assert fault in refused.context["form"].errors[field][0]
    assert Change.objects.count() == entries
    decision = apply_as(admin_client)
    early = press(admin_client, decision, DECIDE, reason="x", from_date="2026-11-04")
    assert "cannot be before 2026-11-05" in words(early)
    refused = press(admin_client, decision, DECIDE, reason="No licence", status="REFUSED")
    assert at(refused) == "SUNNY" and "Next step" not in words(refused)
    assert "Refused Since 2026-11-05. No licence" in words(refused)


@pytest.mark.slow
def test_each_step_is_for_those_who_may_take_it_and_a_provider_needs_no_credit(market):
    administrator, auditor = staff("Registry administrator"), staff("Auditor")
    assert auditor.get(NEW).status_code == 403
    decision = apply_as(administrator)
    sent = filled_in(decision, DECIDE, reason="Approved")
    assert auditor.post(home("SUNNY", "join/registration/"), sent).status_code == 403
    credit = press(administrator, decision, DECIDE, reason="Approved")
    assert "A settlement analyst records credit support" in words(credit)
    for step in ("credit", "login", "key"):
        assert administrator.post(home("SUNNY", f"join/{step}/"), {"a": 1}).status_code == 403
    press(administrator, administrator.get(home("SUNNY", "join/gateway/")), "Save the gateway")
    assert "Next step: portal login" in words(auditor.get(home("SUNNY")))

    decision = apply_as(administrator, "READS", "Reads", category="MDP")
    following = press(administrator, decision, DECIDE, reason="Accredited")
    assert at(following) == "gateway" and "Credit support" not in words(following)
    assert administrator.get(home("READS", "join/credit/")).status_code == 404
