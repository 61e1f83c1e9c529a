"""The examples in the page on payments and prudentials."""

from datetime import date
from zoneinfo import ZoneInfo

import pytest

from msats.billing import interest, ledger, nightly
from msats.billing.models import Account, Demand, Position, Posting
from msats.billing.prudentials import reallocation_cover
from registry.core import audit, clock, nights
from registry.core.market_time import DAY, days
from tests.msats.billing.payments.small_market import bill, open_market, supervise, trade
from tests.support import files
from tests.support.changes import apply, row
from tests.support.markets import load_files, set_clock, skip_to
from tests.support.weeks import SUNDAY

# What 1 MWh in each period of a day is worth in the small market.
DOLLARS_A_DAY = 288 * 100


def only_run_each_night(monkeypatch, name):
    monkeypatch.setattr(
        nights, "_work", {each.name: each for each in nightly.WORK if each.name == name}
    )


def record(kind, amount):
    with audit.recording(actor="test", channel="test") as entry:
        ledger.record_money(entry=entry, participant_id="RETAILA", kind=kind, amount=amount)


def posted(who, kind):
    return ledger.total(Posting.objects.filter(participant_id=who, kind=kind))


@pytest.mark.slow
def test_a_call_and_its_answer(db, example, monkeypatch):
    before = example("prudentials.md", "Example: a position")
    given = example("prudentials.md", "Example: a call and its answer")
    only_run_each_night(monkeypatch, "prudentials")
    open_market("2026-11-11")
    limits = {"support": before["Credit support"], "margin": before["Prudential margin"]}
    supervise(SUNDAY, typical_daily_amount=before["Typical daily amount"], **limits)
    mwh = -before["Energy each day, before GST"] / DOLLARS_A_DAY
    trade(SUNDAY, 3, GENCO=mwh, RETAILA=mwh)
    load_files({"wednesday.csv": files.price_and_demand("2026-11-11")})
    set_clock("2026-11-12T09:00")
    position = Position.objects.get(day="2026-11-12")
    for label in before.labels("Result"):
        before.check({label: getattr(position, label.lower().replace(" ", "_"))})

    call = Demand.objects.get()
    deadline = f"{call.due_at.astimezone(ZoneInfo('Australia/Sydney')):%Y-%m-%d %H:%M}"
    given.check({"Call amount": call.amount, "Deadline, Sydney time": deadline})
    record("deposit", given.decimal("Deposit"))
    rows = []
    for name in given.labels("Day"):
        credit, debit = ("RETAILA", "GENCO") if given[name] > 0 else ("GENCO", "RETAILA")
        terms = dict.fromkeys(("from_date", "to_date"), given.text((name, "Day")))
        terms |= {"credit_party": credit, "debit_party": debit, "quantity": abs(given[name])}
        rows += row("reallocations", reference=name, kind="DOLLARS", **terms)
    apply(rows)
    counted = reallocation_cover.accepted_for_call(call, clock.now())
    given.check({"Reallocations that count": counted})
    given.check({"Answer": counted + ledger.deposit_held("RETAILA")})
    set_clock("2026-11-13T09:00")
    given.check({"The call's state": Demand.objects.get().state})


@pytest.mark.slow
def test_a_shortfall_and_the_years_adjustment(db, example, monkeypatch):
    week = example("prudentials.md", "Example: a shortfall")
    year = example("prudentials.md", "Example: the year's adjustment")
    only_run_each_night(monkeypatch, "payments")
    open_market("2026-11-24")
    supervise(SUNDAY, support=week["The retailer's credit support"])
    mwh = {who: week[f"{who}'s SAP"] / (7 * DOLLARS_A_DAY) for who in ("GENCO", "GENVIC")}
    trade(SUNDAY, RETAILA=sum(mwh.values()), **mwh)
    bill(SUNDAY)
    record("payment", week.decimal("The retailer pays"))
    set_clock("2026-11-27T09:00")
    week.check({"The retailer owes, with GST": -posted("RETAILA", "statement")})
    week.check({"Shortfall": Account.objects.get(participant_id="RETAILA").shared})
    week.check({f"{who}'s reduction": -posted(who, "shortfall") for who in mwh})

    record("payment", year.decimal("Recovered"))
    skip_to("2027-06-30T09:00")
    set_clock("2027-07-01T09:00")
    year.check({f"{who}'s adjustment": posted(who, "adjustment") for who in mwh})


def test_overdue_interest(example):
    given = example("prudentials.md", "Example: a late payment")
    due, paid = (date.fromisoformat(given.text(each)) for each in ("Due", "Paid"))
    movements = [interest.Movement(due, -given.decimal("Debt"), is_interest=False)]
    for first, last in ((due + DAY, paid.replace(day=1) - DAY), (paid.replace(day=1), paid)):
        percents = dict.fromkeys(days(first, last), given.decimal("Bank bill rate"))
        charged = interest.overdue(movements, percents)
        given.check({f"{last:%B}'s interest": -charged})
        movements.append(interest.Movement(last, charged, is_interest=True))
