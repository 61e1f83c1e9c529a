"""Statements, revisions and disputes, worked by hand from `tests.support.weeks`."""

import csv
import io
from argparse import Namespace
from datetime import date
from decimal import Decimal

import pytest

from msats.billing import nightly
from msats.billing.calendar.timetable import Timetable
from msats.billing.models import Billing, Statement
from msats.billing.statements import documents
from msats.cli import runs as runs_command
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.core import nights
from registry.core.errors import Refused
from registry.models import Notice
from tests.support.markets import SITE, load_rows, set_clock, settle, skip_to
from tests.support.weeks import (
    SATURDAY,
    SOUTHERN,
    SUNDAY,
    bill,
    correct,
    lines,
    load_days,
    load_tables,
    open_week,
)


@pytest.fixture
def market(db, monkeypatch):
    # These tests live through months, and the other nightly jobs are tested elsewhere.
    monkeypatch.setattr(nights, "_work", {each.name: each for each in nightly.WORK})
    open_week()


def issued(kind, week=SUNDAY):
    return Billing.objects.get(type=kind, week=week, is_issued=True)


def test_a_statement_has_energy_ufe_fees_and_gst_and_the_operator_has_the_rest(market):
    """NER 3.15.12."""
    load_tables(
        fees=[
            "fee,from_date,to_date,basis,rate",
            "Customers,2026-07-01,,ACE,0.5",
            "Generators,2026-07-01,,ASOE,0.25",
            "Retail,2026-07-01,2026-11-09,NMI,1",
            "Retail,2026-11-10,,NMI,2",
        ]
    )
    # Fees: A has 1,499.904 MWh in, 211.68 out and two NMIs; B has 1,342.656 in. An NMI costs $12.
    assert lines(bill()) == {
        "RETAILA": {
            "energy": "-127008.00",
            "ufe": "-1971.65",
            "fees": "-826.87",
            "gst": "-12980.65",
        },
        "RETAILB": {
            "energy": "-129548.16",
            "ufe": "-7402.75",
            "fees": "-683.33",
            "gst": "-13763.42",
        },
        "FLEXCO": {"energy": "21591.36", "ufe": "0.00", "fees": "-64.92", "gst": "2152.64"},
        "NEMMCO": {"residue": "244339.20", "fees": "1575.12", "gst": "24591.43"},
    }


@pytest.mark.parametrize(
    ("week", "dates"),
    [
        (
            "2026-08-09",
            ["2026-08-19", "2026-08-25", "2026-08-27", "2026-09-11", "2027-01-04", "2027-03-15"],
        ),
        (
            "2026-08-02",
            ["2026-08-14", "2026-09-02", "2026-09-04", "None", "2026-12-29", "2027-03-08"],
        ),
    ],
)
def test_the_timetable_shortens_from_9_august_2026(db, week, dates):
    steps = ("preliminary", "final", "payment", "revision0", "revision1", "revision2")
    assert [str(Timetable().due(step, date.fromisoformat(week))) for step in steps] == dates


def test_a_loaded_timetable_comes_before_the_built_in_one(market):
    load_tables(
        timetable=[
            "step,from_date,to_date,business_days",
            "preliminary,2026-11-01,,",
            "final,2026-11-01,,1",
        ]
    )
    set_clock("2026-11-19T09:00")
    assert list(Billing.objects.values_list("type", "issue_date")) == [
        ("final", date(2026, 11, 16))
    ]


@pytest.mark.slow
def test_a_week_goes_through_every_run_and_its_differences_are_carried_with_interest(market):
    """NER 3.15.14, 3.15.15 and 3.15.19."""
    load_tables(
        rates=[
            "rate,from_date,to_date,percent",
            "BANK_BILL,2026-01-01,2026-12-31,3.65",
            "BANK_BILL,2027-01-01,,7.3",
        ]
    )
    set_clock("2026-12-01T09:00")
    correct(SITE, "E1", 500)
    set_clock("2026-12-20T09:00")
    load_days("2026-12-06", 14)
    set_clock("2027-01-07T09:00")
    skip_to("2027-02-01T09:00")
    load_rows(roles=f"{SOUTHERN},FRMP,RETAILC,2026-11-12,2026-11-14")
    skip_to("2027-04-03T09:00")
    set_clock("2027-04-11T09:00")
    load_days("2027-04-04")
    set_clock("2027-04-23T09:00")
    skip_to("2027-05-04T09:00")
    set_clock("2027-05-12T09:00")
    skip_to("2027-06-12T09:00")
    set_clock("2027-06-15T09:00")

    billings = list(Billing.objects.filter(week=SUNDAY).order_by("pk"))
    assert [(each.type, str(each.issue_date), each.is_issued) for each in billings] == [
        ("preliminary", "2026-11-18", True),
        ("final", "2026-11-24", True),
        ("revision0", "2026-12-11", True),
        ("revision1", "2027-04-05", True),
        ("revision2", "2027-06-14", True),
    ]
    assert str(billings[1].payment_date) == "2026-11-26"
    assert billings[1].statements.get(participant_id="RETAILA").amount == Decimal("-141877.62")
    assert not billings[4].statements.exclude(difference=0).exists()

    # This final is only 7 business days after revision 0.
    assert lines(issued("final", "2026-12-06").run, "adjustment") == {}
    # A's site takes 100 kWh more, and UFE turns from -60 to 45: 60.5454 kWh x 288 x $0.102, and
    # GST. Payment is on 5 January, 40 days on: 35 at 0.01% and 5 at 0.02%.
    carrier = issued("final", "2026-12-13").run
    assert lines(carrier, "adjustment") == {
        "RETAILA": "-1956.43",
        "RETAILB": "1956.44",
        "NEMMCO": "-0.01",
    }
    assert lines(carrier, "interest") == {"RETAILA": "-8.80", "RETAILB": "8.80"}
    # Three days at $29.40 a period, and GST. Paid on 22 April: 35 days at 0.01%, 112 at 0.02%.
    carrier = issued("final", "2027-04-04").run
    assert lines(carrier, "adjustment") == {"RETAILA": "27941.76", "RETAILC": "-27941.76"}
    assert lines(carrier, "interest") == {"RETAILA": "723.69", "RETAILC": "-723.69"}
    # A revision of the carrying week states only that week.
    assert not issued("revision0", "2027-04-04").statements.exclude(difference=0).exists()

    def files(run):
        return {sheet.name: b"".join(sheet.chunks()) for sheet in documents.results(run)}

    for run in (*(each.run for each in billings[:4]), carrier):
        again = settle(str(run.from_date), str(run.to_date), type=run.type, as_at=run.as_at)
        assert files(again) == files(run)
        assert again.warnings[0] == f"These statements are not issued. They repeat run {run.pk}'s."


@pytest.mark.slow
def test_interest_says_so_when_it_has_no_rate(market):
    bill()
    correct(SITE, "E1", 500)
    bill("special")
    set_clock("2026-11-29T09:00")
    load_days("2026-11-22")
    run = settle("2026-11-22", "2026-11-28", type="final")
    assert lines(run, "adjustment")["RETAILA"] == "-1956.43"
    assert "14 days had no bank bill rate" in run.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "kind", "options", "why"),
    [
        (["final"], "final", {}, "issued this week's final statements. To repeat it"),
        (["final"], "preliminary", {}, "has its final statements already"),
        ([], "revision1", {}, "no final statements to revise"),
        ([], "final", {"method": "net"}, "only for comparison"),
    ],
)
def test_statements_that_cannot_be_issued_are_made_but_bind_nobody(
    market, api, before, kind, options, why
):
    for each in before:
        bill(each)
    run = bill(kind, **options)
    assert why in run.warnings[0] and lines(run)
    assert len(api("RETAILA", "statements/").json()["results"]) == len(before)


def test_only_a_whole_week_that_has_ended_is_billed(market):
    with pytest.raises(Refused, match=f"such as {SUNDAY} to {SATURDAY}"):
        settle("2026-11-09", "2026-11-15", type="final")
    with pytest.raises(Refused, match="until its billing period has ended"):
        settle("2026-11-15", "2026-11-21", type="final")
    assert not Billing.objects.filter(run=settle(SUNDAY, SATURDAY)).exists()


def test_a_scheduled_run_that_fails_publishes_nothing_and_tells_the_operator(market):
    load_rows(nodes="NAAA,VIC1,NORTH,2026-11-14,,1,")
    set_clock("2026-11-19T09:00")
    assert Run.objects.get().outcome == "failed" and not Statement.objects.exists()
    assert Notice.objects.get(
        participant_id="NEMMCO", message__contains="preliminary run, has no results"
    )


def test_the_operator_starts_follows_and_cancels_runs(market, api):
    asked = {"from_date": SUNDAY, "to_date": SATURDAY, "type": "final"}
    assert api("RETAILA", "runs/", "post", **asked).status_code == 403
    assert api("NEMMCO", "runs/", "post", **asked, metod="net").json() == {
        "metod": ["Not a field."]
    }
    number = api("NEMMCO", "runs/", "post", **asked).json()["id"]
    lifecycle.work(number)
    shown = api("NEMMCO", f"runs/{number}/").json()
    assert (shown["outcome"], shown["shards_done"], shown["totals"]) == ("running", 1, [])
    assert api("RETAILA", f"runs/{number}/download.zip").status_code == 400
    assert api("NEMMCO", f"runs/{number}/cancel/", "post").status_code == 202
    lifecycle.drain()
    assert api("NEMMCO", f"runs/{number}/").json()["problems"] == ["Cancelled by NEMMCO"]
    assert not Statement.objects.exists()

    number = api("NEMMCO", "runs/", "post", **asked).json()["id"]
    lifecycle.drain()
    assert [t["energy_amount"] for t in api("RETAILB", f"runs/{number}/").json()["totals"]] == [
        "-136950.91"
    ]
    assert api("NEMMCO", f"runs/{number}/cancel/", "post").status_code == 400


def test_a_participant_gets_its_own_statement_in_each_form(market, api):
    load_rows(participants="RETAILA,<b>A</b>,CUSTOMER,,,")
    load_tables(fees=["fee,from_date,to_date,basis,rate", "=1+1,2026-07-01,,NMI,1"])
    bill()
    (own,) = api("RETAILA", "statements/").json()["results"]
    assert (own["amount"], own["payment_date"]) == ("-141893.02", "2026-11-26")
    path = f"statements/{own['id']}"
    assert api("RETAILA", f"{path}/").json()["lines"]["fees"] == "-14.00"
    rows = list(csv.DictReader(io.StringIO(api("RETAILA", f"{path}.csv").body.decode())))
    assert rows[2]["detail"] == "'=1+1: 14 NMI-days at $1"
    page = api("RETAILA", f"{path}.html").text
    assert "-$141,893.02" in page and "&lt;b&gt;A" in page
    assert {api("RETAILB", path + end).status_code for end in ("/", ".csv", ".html")} == {404}


# Moving Retailer A's southern site to another for a day is 6.6% of its bill.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "state", "recalculated"),
    [
        (lambda: correct(SITE, "E1", 500), "routine", "-143834.05"),
        (
            lambda: load_rows(roles=f"{SOUTHERN},FRMP,RETAILC,{SUNDAY},{SUNDAY}"),
            "special",
            "-132563.70",
        ),
    ],
    ids=["within 5%", "beyond 5%"],
)
def test_a_dispute_gets_a_special_revision_only_beyond_five_percent(
    market, api, change, state, recalculated
):
    statement = Statement.objects.get(billing__run=bill(), participant_id="RETAILA").pk
    assert (
        api("RETAILB", "disputes/", "post", statement=statement, reason="Theirs").status_code == 404
    )
    number = api("RETAILA", "disputes/", "post", statement=statement, reason="Wrong").json()["id"]
    assert (
        api("RETAILA", "disputes/", "post", statement=statement, reason="Again").status_code == 400
    )
    change()
    answer = {"agree": True, "answer": "Corrected"}
    assert api("RETAILA", f"disputes/{number}/resolve/", "post", **answer).status_code == 403
    api("NEMMCO", f"disputes/{number}/resolve/", "post", **answer)
    lifecycle.drain()
    (dispute,) = api("RETAILA", "disputes/").json()["results"]
    assert (dispute["state"], dispute["recalculated"]) == (state, recalculated)
    assert Billing.objects.get(type="special").is_issued == (state == "special")
    assert api("RETAILB", "disputes/").json()["results"] == []


@pytest.mark.slow
def test_a_dispute_is_too_late_after_six_months(market, api):
    """NER 3.15.18(b)."""
    load_tables(
        timetable=[
            "step,from_date,to_date,business_days",
            *(f"revision{n},2026-01-01,," for n in range(3)),
        ]
    )
    statement = Statement.objects.get(billing__run=bill(), participant_id="RETAILA").pk
    skip_to("2027-05-14T09:00")
    set_clock("2027-05-15T00:01")
    refusal = api("RETAILA", "disputes/", "post", statement=statement, reason="Late").json()
    assert "last day to dispute this statement was 2027-05-14" in refusal["detail"]


@pytest.mark.slow
def test_a_missed_run_is_listed_and_told_once_but_not_started(market, api, capsys):
    def overdue():
        rows = api("NEMMCO", "timetable/").json()
        return [(each["type"], each["week"]) for each in rows if each["is_overdue"]]

    correct(SITE, "E1", 500, on="2025-11-02")
    load_rows(nodes="NAAA,VIC1,NORTH,2026-11-14,,1,")
    assert overdue() == [("final", "2025-11-02")]
    set_clock("2026-11-27T09:00")
    assert overdue() == [("final", "2025-11-02"), ("final", SUNDAY)]
    told = Notice.objects.filter(participant_id="NEMMCO", message__contains="overdue")
    assert [each.message.partition(": ")[2] for each in told.order_by("id")] == [
        "the final run for the week from 2025-11-02",
        f"the preliminary run for the week from {SUNDAY}",
        f"the final run for the week from {SUNDAY}",
    ]
    assert Run.objects.count() == 2
    runs_command.run(Namespace(action=None, no_estimates=False))
    assert "Overdue since" in capsys.readouterr().out
    load_rows(nodes="NAAA,NSW1,NORTH,2026-11-14,,1,")
    bill()
    assert overdue() == [("final", "2025-11-02")]


@pytest.mark.slow
def test_a_preliminary_statement_leaves_out_what_an_earlier_final_will_carry(market):
    steps = ("preliminary,2026-01-01,,5", "final,2026-11-15,,18", "payment,2026-11-15,,20")
    load_tables(timetable=["step,from_date,to_date,business_days", *steps])
    bill()
    correct(SITE, "E1", 500)
    bill("special")
    set_clock("2026-11-22T09:00")
    load_days("2026-11-15")
    set_clock("2026-11-29T09:00")
    load_days("2026-11-22")
    set_clock("2026-12-04T09:00")
    # The first of these has its final on 16 December, and the second on the 23rd.
    assert lines(issued("preliminary", "2026-11-15").run, "adjustment")["RETAILA"] == "-1956.43"
    assert lines(issued("preliminary", "2026-11-22").run, "adjustment") == {}
