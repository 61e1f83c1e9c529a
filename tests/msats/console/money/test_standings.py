"""What statements, the ledger and prudentials say as a week is billed, missed, paid and revised.

Retailer A takes 1 MWh a period from the generator, which is $221,760 for a week with GST.
"""

from datetime import date
from decimal import Decimal

import pytest
from lxml import html

from msats.billing import operator_actions
from msats.billing.models import Demand, Dispute, Position, Posting, Statement
from msats.billing.payments import payment_day
from msats.billing.prudentials import daily_positions
from msats.billing.statements import standings
from registry.core import audit, clock
from tests.msats.billing.payments import small_market
from tests.msats.console.money.reading import answer, rows
from tests.support.changes import apply, participant
from tests.support.markets import skip_to
from tests.support.pages import links, portal_user, staff, words

pytestmark = pytest.mark.slow
WEEK = "2026-11-08"
LIST = "/admin/billing/statement/"


@pytest.fixture
def traded(db):
    small_market.open_market("2026-11-15")
    small_market.trade(WEEK, GENCO=1, RETAILA=1)


def number(run, who="RETAILA"):
    return Statement.objects.get(billing=run.pk, participant_id=who).pk


def says(run, who="RETAILA"):
    found = standings.of(Statement.objects.get(pk=number(run, who)))
    return " ".join([f"{found.state}:", found.headline, *found.remarks])


def operate(operation, **arguments):
    with audit.recording(actor="test", channel="test") as entry:
        operation(entry=entry, **arguments)


def record(kind, amount):
    operate(
        operator_actions.record_money, participant_id="RETAILA", kind=kind, amount=Decimal(amount)
    )


def test_each_kind_of_statement_says_who_owes_what_by_when(traded, admin_client):
    named = {"name": "Retailer A", "abn": "51824753556", "from_date": ""}
    apply(
        participant("RETAILA", "CUSTOMER", **named),
        participant("GENCO", "GENERATOR", name="Gen", from_date=""),
    )
    small_market.supervise("2026-11-01", support=20_000)
    draft = small_market.bill(WEEK, "preliminary")
    assert says(draft).startswith(
        "Not yet payable: Retailer A is expected to owe the market operator $221,760.00, due by"
    )
    final, again = small_market.bill(WEEK), small_market.bill(WEEK)
    assert f"final statement {number(final)} has replaced it" in says(draft)
    assert says(final) == "Due: Retailer A owes the market operator $221,760.00, due by 2026-11-26."
    assert "The market operator owes Gen $221,760.00, due by 2026-11-26." in says(final, "GENCO")
    assert says(final, "RETAILB").startswith("Nothing to pay:")
    assert "leaves the market operator nothing. Nothing falls due" in says(final, "NEMMCO")
    assert "binds nobody. Retailer A would owe" in says(again) and f"Run {final.pk} issued" in says(
        again
    )
    user = portal_user("RETAILA")
    printed = words(user.get(f"/portal/statements/{number(final)}.html"))
    assert (
        "Issued by The market operator (NEMMCO) Issued to Retailer A (RETAILA, ABN 51824753556) "
        "Issue date 2026-11-15 Billing period 2026-11-08 to 2026-11-14 "
        "Amount payable $221,760.00, by RETAILA Due date 2026-11-26"
    ) in printed
    assert "UFE Unaccounted-for energy:" in printed

    record("payment", 1760)
    assert "$220,000.00, due by 2026-11-26. $1,760.00 has been paid." in says(final)
    skip_to("2026-11-27T09:00")
    operate(payment_day.close_due_accounts, today=clock.today())
    assert says(final).startswith(
        "Overdue: Retailer A owes the market operator $200,000.00, which was due by 2026-11-26 and "
        "is overdue. $20,000.00 was not paid in time"
    )
    short = says(final, "GENCO")
    assert "has paid Gen $21,760.00" in short and "reduced by $200,000.00" in short
    listed = user.get("/portal/statements/")
    assert "owes the market operator $200,000.00 on 1 statement, overdue" in answer(listed)
    assert "Overdue due 2026-11-26 $200,000.00 from you" in rows(listed)[0]
    assert len(rows(listed)) == 2 and len(rows(admin_client.get(LIST, {"kind": "unpaid"}))) == 1
    assert "is in default, and must provide $220,000.00" in answer(user.get("/portal/account/"))

    record("payment", 200_000)
    assert says(final).startswith("Paid: Retailer A has paid the market operator $221,760.00")
    assert answer(admin_client.get(LIST)) == "No final statement is waiting to be paid."
    payments = admin_client.get(
        "/admin/billing/posting/", {"participant_id": "RETAILA", "kind": "payment"}
    )
    assert [row.split("2026-11-")[-1][3:] for row in rows(payments)] == [
        "$200,000.00 credit $0.00",
        "$1,760.00 credit $220,000.00 owing",
    ]
    old = admin_client.get(f"/admin/billing/posting/{Posting.objects.first().pk}/change/")
    assert old.url == "/admin/billing/posting/?participant_id=GENCO"

    # A day of 2 MWh a period costs $31,680 more. Eight business days from 27 November is the 9th.
    small_market.trade(WEEK, 1, "20261127000000", GENCO=1, RETAILA=2)
    revision = small_market.bill(WEEK, "revision1")
    assert says(revision).startswith(
        "To be carried: Retailer A owes the market operator $31,680.00 for this revision, to be "
        "paid with the first final statement that is issued from 2026-12-09."
    )
    assert "changes nothing" in says(revision, "GENCO")
    assert f"Statement {number(revision)} has since revised" in says(final)
    skip_to("2026-12-09T09:00")
    small_market.trade("2026-11-15")
    carrier = small_market.bill("2026-11-15")
    assert f"as a part of final statement {number(carrier)}, due by 2026-12-11" in says(revision)

    too_late = words(user.get(f"/portal/statements/{number(draft)}/"))
    assert "so dispute that" in too_late and "Dispute it" not in too_late
    user.post(f"/portal/statements/{number(carrier)}/", {"reason": "<b>Too dear"})
    dispute = admin_client.get(f"/admin/billing/dispute/{Dispute.objects.get().pk}/change/")
    assert "disputes the adjustment" in answer(dispute) and "<b>Too dear" in words(dispute)
    (resolve,) = (each for each in links(dispute) if "resolve" in each)
    assert admin_client.get(resolve).status_code == 200


def test_prudentials_show_the_limit_used_and_only_the_actions_that_are_open(traded):
    analyst, auditor, user = staff("Settlement analyst"), staff("Auditor"), portal_user("RETAILA")
    address = "/admin/market/prudentials/RETAILA/"
    assert "has no credit settings" in answer(auditor.get(address))
    small_market.supervise("2026-11-01", support=300_000, margin=50_000)
    small_market.supervise("2026-11-01", who="GENCO")
    small_market.supervise("2026-11-01", who="RETAILB", support=1000)
    assert "has not been assessed yet" in answer(auditor.get(address))
    small_market.bill(WEEK)
    record("deposit", 21_760)
    for page in (auditor.get(address), user.get("/portal/account/")):
        assert answer(page).endswith("is near its trading limit, with $50,000.00 of headroom.")
        assert "Limit used 80.0%" in words(page) and 'style="width: 80.0%"' in page.text
        made_up = rows(page, "What makes up the outstandings (NER 3.3.9)")
        assert [row.split()[-1] for row in made_up] == [
            *("$221,760.00", "$0.00", "-$21,760.00", "$200,000.00")
        ]
    assert user.get("/portal/prudentials/GENCO/").status_code == 404
    assert staff("Registry administrator").get(address).status_code == 403

    skip_to("2026-11-16T09:00")
    record("deposit_returned", 21_760)
    small_market.supervise("2026-11-16", support=250_000, margin=50_000)
    assert "has changed since the last assessment" in words(auditor.get(address))
    operate(daily_positions.assess)
    page = auditor.get(address)
    assert "has a call notice, and must provide" in answer(page)
    assert "110.9%" in words(page) and "Over the limit by $21,760.00" in words(page)
    assert (
        "have risen by $21,760.00 since 2026-11-15" in words(page) and "<svg viewBox" in page.text
    )
    listed = rows(auditor.get("/admin/billing/position/"))
    assert len(listed) == 3 and "(RETAILA) Called 110.9%" in listed[0]
    old = Position.objects.get(participant_id="RETAILA", day=date(2026, 11, 15))
    assert auditor.get(f"/admin/billing/position/{old.pk}/change/").url == address

    notice = f"/admin/billing/demand/{Demand.objects.get().pk}/"
    adding = "/admin/billing/posting/add/?participant_id=RETAILA"
    assert "/admin/market/participants/RETAILA/" in links(page)
    auditors = offered(page, auditor.get(f"{notice}change/"))
    analysts = offered(analyst.get(address), analyst.get(f"{notice}change/"))
    assert {f"{notice}cancel/", adding} <= analysts - auditors
    # What the auditor may open, so may the analyst.
    opened = {e: (auditor if e in auditors else analyst).get(e) for e in auditors | analysts}
    assert {each.status_code for each in opened.values()} == {200}
    assert html.fromstring(opened[adding].text).xpath("//option[@selected]/@value")[0] == "RETAILA"


def offered(*pages):
    """The links to billing's pages, but for the sidebar's, which has tests of its own."""
    own = "//*[@class='heading' or @class='panels']//a[starts-with(@href, '/admin/billing/')]/@href"
    return {link for page in pages for link in html.fromstring(page.text).xpath(own)}
