"""A participant's page, and the list of them."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from msats.billing.models import Account
from registry.models import Participant
from tests.msats.console.participants.visitors import home
from tests.support import weeks
from tests.support.changes import apply, registration
from tests.support.markets import load_rows, set_clock
from tests.support.pages import links, staff, words

LIST = "/admin/registry/participant/"


@pytest.mark.slow
def test_the_page_has_what_applies_to_that_kind_and_what_the_viewer_may_see(db, admin_client):
    weeks.open_week()
    weeks.load_tables(
        credit_settings=[
            "participant_id,from_date,to_date,credit_support,prudential_margin",
            "RETAILB,2026-11-08,,210000,10000",
        ]
    )
    weeks.bill()
    set_clock("2026-11-16T09:00")
    due = Account.objects.get(participant_id="RETAILB").due_date
    retailer = admin_client.get(home("RETAILB"))
    # 2,016 periods at $67.932 are $136,950.91, or $150,646.00 with GST: 75% of $200,000.
    for expected in (
        f"It owes $150,646.00, with the first payment due on {due}.",
        "75.3% Trading limit used",
        "It is within its trading limit, with $49,354.00 of headroom.",
        "$150,646.00 from RETAILB",
        "Financially responsible participant (FRMP) 1",
    ):
        assert expected in words(retailer)
    offered = {"/admin/registry/nmi/?retailer=RETAILB", "/admin/market/prudentials/RETAILB/"}
    assert offered <= set(links(retailer))
    # 2,016 periods at $10.71 are $21,591.36, or $23,750.50 with GST.
    assert "It is owed $23,750.50" in words(admin_client.get(home("FLEXCO")))

    operator = words(admin_client.get(home("NEMMCO")))
    assert "Final statement" in operator and "Record a payment" not in operator

    provider = admin_client.get(home("METERMDP"))
    assert "/admin/registry/nmi/?participant=METERMDP" in links(provider)
    assert "<h2>Money" in retailer.text and "<h2>Money" not in provider.text
    assert "<h2>Prudentials" not in provider.text
    registrar = words(staff("Registry administrator").get(home("RETAILB")))
    assert "Its role today" in registrar and "$" not in registrar


@pytest.mark.slow
def test_a_participant_has_one_line_and_one_address_whatever_its_history(market, admin_client):
    old = Participant.objects.get(participant_id="RETAILC").pk
    load_rows(participants="RETAILC,<i>Renamed,CUSTOMER,2026-11-01,,")
    apply(registration("RETAILC", "CUSTOMER", "WARNED", from_date="2026-11-03", reason="Late"))
    page = admin_client.get(f"{LIST}{old}/change/", follow=True)
    assert page.redirect_chain == [(home("RETAILC"), 302)] and "<i>Renamed" not in page.text
    for expected in ("Warned Since 2026-11-03. Late", "Details from 2026-11-01: <i>Renamed"):
        assert expected in words(page)
    assert admin_client.get(home("NOBODY")).status_code == 404

    with CaptureQueriesContext(connection) as of_one:
        found = words(admin_client.get(LIST, {"q": "retailc"}))
    assert "<i>Renamed RETAILC Retailer or other market customer Warned" in found
    assert "1 participant found" in found
    with CaptureQueriesContext(connection) as of_all:
        everyone = words(admin_client.get(LIST))
    assert "12 participants" in everyone and len(of_all) == len(of_one)
    assert "3 participants found" in words(admin_client.get(LIST, {"category": "CUSTOMER"}))


def test_counts_of_nmis_say_when_they_are_capped(market, admin_client, monkeypatch):
    monkeypatch.setattr("msats.console.participants.overview.MAX_ROLES_COUNTED", 2)
    page = words(admin_client.get(home("METERMC")))
    assert "Metering coordinator (MC) 3+" in page and "Counting stopped at 2 roles" in page
