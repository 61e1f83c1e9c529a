"""Statements when a meter that everyone depends on is unread, worked by hand in kWh a period.

When all is read, NORTH takes 1,000 and passes 100 to SOUTH, which takes 200 of its own. Their
meters record 840 and 315, so UFE is -60 and 15. A kWh a period for a day costs $29.376 in NORTH
and $28.224 in SOUTH. `tests.support.weeks` has the week's amounts.
"""

import csv
import io
import zipfile
from argparse import Namespace
from decimal import Decimal

import pytest

from msats.billing import nightly
from msats.billing.models import Billing, Statement
from msats.billing.statements import documents
from msats.cli import explain as explain_command
from msats.cli import runs as runs_command
from msats.cli import settle as settle_command
from msats.ops import audit
from msats.settlement.models import Run
from registry.core import nights
from registry.core.errors import Refused
from registry.models import Notice
from tests.support import files, weeks
from tests.support.changes import apply, nmi, point, role, row
from tests.support.markets import (
    BULK,
    SITE,
    load_files,
    load_rows,
    open_standing_data,
    set_clock,
    settle,
)
from tests.support.pages import portal_user, words
from tests.support.weeks import SATURDAY, SUNDAY, bill, correct, lines

pytestmark = pytest.mark.slow
SOUTH_BULK, CROSS_BOUNDARY = "4103000002", "4103000003"
MONDAY, MONDAY_BEFORE = "2026-11-09", "2026-11-02"
NORTH_BALANCED = (
    f"On {MONDAY}: a BULK meter at NAAA in NORTH lacks readings, "
    "and is estimated as what balances the area, with no UFE"
)


@pytest.fixture(autouse=True)
def market(db, monkeypatch):
    monkeypatch.setattr(nights, "_work", {each.name: each for each in nightly.WORK})
    open_standing_data("2026-11-15T09:00")


def load_week_without(*unread, on=(MONDAY,)):
    week = weeks.week_of_files()
    for name in (f"{day}.csv" for day in on):
        header, *records, end = week[name].splitlines()
        streams = zip(records[::2], records[1::2], strict=True)
        kept = [each for pair in streams if pair[0].split(",")[1] not in unread for each in pair]
        week[name] = "\n".join([header, *kept, end])
    load_files(week)


def kwh(run, area, term, period=1):
    series = getattr(run.area_days.get(local_area=area, day=MONDAY), term)
    return round(series[period - 1] * 1000, 6)


def faults():
    return [fault for result in audit.run() for fault in result.first_faults]


def results(run):
    return {sheet.name: b"".join(sheet.chunks()) for sheet in documents.results(run)}


def told(who):
    notices = Notice.objects.filter(participant_id=who, message__contains="3.15.15A")
    return [each.message for each in notices.order_by("id")]


def test_the_timetable_issues_estimated_statements_and_a_revision_corrects_them():
    """NER 3.15.12(b) and 3.15.15A."""
    load_week_without(BULK)
    with pytest.raises(Refused, match=f"{MONDAY}: {BULK} E1 has no readings"):
        settle(SUNDAY, SATURDAY)
    set_clock("2026-11-25T09:00")
    preliminary, final = Billing.objects.filter(is_issued=True).order_by("pk")
    assert [documents.title(each) for each in (preliminary, final)] == [
        "Estimated preliminary statement",
        "Estimated final statement",
    ]
    # Retailer B's 36 of NORTH's UFE is there on six days. So is A's 24, with its 15 in SOUTH on 7.
    assert lines(final.run, "ufe") == {"RETAILA": "-1266.62", "RETAILB": "-6345.22"}
    assert (kwh(final.run, "NORTH", "tme"), kwh(final.run, "SOUTH", "ufe")) == (-940, 15)
    for who in ("NEMMCO", "METERMDP"):
        assert [BULK in each for each in told(who)] == [True, True]
    assert len(told("RETAILB")) == 2 and BULK not in "".join(told("RETAILB"))

    correct(BULK, "E1", 1000, on=MONDAY)
    again = bill(as_at=final.run.as_at, shards=5)
    assert results(again) == results(final.run) and again.is_estimated
    revision = bill("revision0")
    assert documents.title(revision.billing) == "Routine revised statement"
    assert lines(revision, "ufe") == {"RETAILA": "-1971.65", "RETAILB": "-7402.75"}
    # 36 x $29.376, and GST.
    moved = revision.billing.statements.get(participant_id="RETAILB").difference
    assert moved == pytest.approx(Decimal("-1163.29"), abs=Decimal("0.01"))
    assert faults() == []


def test_the_mark_and_its_basis_show_wherever_the_statement_does(api, admin_client, capsys):
    load_week_without(BULK)
    run = bill()
    number = Statement.objects.get(billing__run=run, participant_id="RETAILA").pk
    assert api("RETAILA", "statements/").json()["results"][0]["is_estimated"]
    for path in (f"statements/{number}/", f"runs/{run.pk}/"):
        shown = api("RETAILA", path).json()
        assert (shown["is_estimated"], shown["estimate_basis"]) == (True, [NORTH_BALANCED])
    # A program that waits for a run looks for this word.
    assert shown["outcome"] == "complete"
    *_, last = csv.DictReader(io.StringIO(api("RETAILA", f"statements/{number}.csv").body.decode()))
    assert (last["line"], last["amount"], last["detail"]) == ("estimate", "0.00", NORTH_BALANCED)
    archive = zipfile.ZipFile(io.BytesIO(api("RETAILA", f"runs/{run.pk}/download.zip").body))
    assert b"a BULK meter at NAAA" in archive.read("missing_inputs.csv")
    assert not any(BULK.encode() in archive.read(name) for name in archive.namelist())

    for page in (
        api("RETAILA", f"statements/{number}.html"),
        portal_user("RETAILA").get(f"/portal/statements/{number}/"),
        admin_client.get(f"/admin/billing/statement/{number}/change/"),
    ):
        assert "Estimated final statement" in words(page) and NORTH_BALANCED in words(page)
    page = words(admin_client.get(f"/admin/settlement/run/{run.pk}/change/"))
    assert "Issued Estimated" in page and f"for want of data at {BULK}" in page

    def steps(point, day):
        found = api("RETAILA", f"nmis/{point}/explain/", day=day).json()
        assert found["is_estimated"]
        return [each["name"] for each in found["steps"]]

    assert "Estimate" in steps(SITE, MONDAY)
    assert "Estimate" not in steps(SITE, SUNDAY) + steps(weeks.SOUTHERN, MONDAY)
    settle_command.summarise(run)
    runs_command.run(Namespace(action=None, no_estimates=False))
    monday = run.from_date.replace(day=9)
    explain_command.run(Namespace(nmi=BULK, day=monday, period=None, run=None, json=False))
    printed = capsys.readouterr().out
    for expected in ("It is ESTIMATED", "issued, estimated", "It has no readings. What is missing"):
        assert expected in printed


def test_a_meter_with_history_takes_its_like_day_unless_it_is_de_energised():
    load_week_without(BULK, CROSS_BOUNDARY)
    correct(BULK, "E1", 1100, on=MONDAY_BEFORE)
    correct(CROSS_BOUNDARY, "E1", 130, on="2026-10-26")
    run = bill()
    assert (kwh(run, "NORTH", "ufe"), kwh(run, "SOUTH", "ufe")) == (-1100 + 130 + 840, -15)
    assert "its readings of 7 days before. That leaves 316.800 MWh in doubt" in run.warnings[1]
    listed = run.substitutions.order_by("nmi")
    assert [str(each.like_day) for each in listed] == [MONDAY_BEFORE, "2026-10-26"]
    assert lines(run) and faults() == []
    load_rows(nmis=f"{CROSS_BOUNDARY},{MONDAY},,NSW,XBOUNDRY,D,NAAA,NBBB,UNIT,,")
    assert kwh(bill(), "SOUTH", "ddme") == 0


@pytest.mark.parametrize(
    ("unread", "north", "south"),
    [
        # Each is TME and DDME. Each side of the boundary takes what balances it.
        ([CROSS_BOUNDARY], (-1000, -160), (-200, 115)),
        ([BULK, SOUTH_BULK, CROSS_BOUNDARY], (-840, 0), (-315, 0)),
    ],
)
def test_areas_whose_meters_are_unread_all_week_have_no_ufe(unread, north, south):
    load_week_without(*unread, on=[f"2026-11-{day:02}" for day in range(8, 15)])
    run = bill()
    for area, expected in (("NORTH", north), ("SOUTH", south)):
        assert (kwh(run, area, "tme"), kwh(run, area, "ddme")) == expected
    assert lines(run, "ufe") == {} and lines(run, "energy")["RETAILB"] == "-129548.16"
    assert faults() == []


@pytest.mark.parametrize(("like_day", "ufe"), [(False, 0), (True, -160)])
def test_the_intervals_that_were_read_stand(like_day, ufe):
    load_week_without(BULK)
    record = files.day([6000] * 47 + [0], on="20261109", tail="V,,,20261115000000,")
    spans = "400,1,47,A,,", "400,48,48,N,,"
    load_files({"f.csv": files.nem12(files.stream(BULK, minutes=30), record, *spans)})
    if like_day:
        correct(BULK, "E1", 1100, on=MONDAY_BEFORE)
    run = bill()
    assert [kwh(run, "NORTH", "ufe", period) for period in (282, 283, 288)] == [-60, ufe, ufe]


@pytest.mark.parametrize(("like_day", "spread"), [(False, [10, 10]), (True, [5, 15])])
def test_an_accumulation_meter_is_spread_by_the_estimate_or_else_evenly(like_day, spread):
    house = "4103000099"
    load_week_without(BULK)
    apply(
        point(house, "BASIC", classification="SMALL", dlf_code="UNIT", roles={"FRMP": "RETAILC"}),
        row("datastreams", nmi=house, suffix="11", type="C", status="A"),
    )
    load_files({"f.csv": files.nem13(files.reading("20261109", "20261110", 2880, nmi=house))})
    if like_day:
        # Other meters account for 940, which leaves 20 and then 60.
        record = files.day([960] * 144 + [1000] * 144, on="20261102")
        load_files({"f.csv": files.nem12(files.stream(BULK), record)})
    run = bill()
    consumed = run.node_days.get(participant_id="RETAILC", day=MONDAY).ce * -1000
    assert consumed[[0, 287]] == pytest.approx(spread)
    assert kwh(run, "NORTH", "ufe") == (-15 if like_day else 0)


def test_under_differencing_the_local_retailer_pays_for_its_own_meters_alone():
    load_week_without(BULK)
    apply(
        row("local_area_settings", local_area="NORTH", differencing="Y"),
        row("roles", nmi=BULK, role="LR", participant_id="RETAILA"),
    )
    run = bill()
    own = run.node_days.filter(participant_id="RETAILA", tni="NAAA")
    assert [own.get(day=day).ce[0] * 1000 for day in (SUNDAY, MONDAY)] == pytest.approx(
        [-375, -315]
    )
    assert faults() == []


@pytest.mark.parametrize(
    ("classification", "is_estimated"), [("GENERATR", True), ("DGENRATR", True), ("LARGE", False)]
)
def test_a_substitute_marks_the_run_only_at_a_wholesale_point(classification, is_estimated):
    load_week_without(SITE)
    apply(nmi(SITE, classification=classification), role("FRMP", "FLEXCO", SITE))
    run = bill()
    assert run.is_estimated == bool(told("METERMDP")) == is_estimated
    # Other participants read these, so they do not say what a traded point did.
    assert [each.mwh for each in run.missing_inputs.all()] == [None] * is_estimated


def test_an_unknown_device_leaves_out_only_its_own_load():
    lamps = "4103000099"
    load_week_without()
    apply(
        point(lamps, "UMCP", classification="SMALL", dlf_code="UNIT", roles={"FRMP": "RETAILC"}),
        row("devices", device="LED", watts="120"),
        *(
            row("inventories", nmi=lamps, device=device, schedule="ALWAYS", count="100")
            for device in ("LED", "UNKNOWN")
        ),
    )
    run = bill()
    # 12 kW is 1 kWh a period.
    assert run.node_days.get(participant_id="RETAILC", day=MONDAY).ce[0] == pytest.approx(-0.001)
    assert run.is_estimated and "is estimated as the load of its other devices" in run.warnings[1]


def test_prudentials_estimate_a_day_once_most_of_the_market_is_read(api):
    load_week_without(BULK)
    header = "participant_id,from_date,to_date,credit_support,prudential_margin"
    weeks.load_tables(credit_settings=[header, "RETAILB,2026-11-01,,1000000,0"])
    # The next Sunday has prices, and one meter's readings so far.
    load_files({"p.csv": files.price_and_demand("2026-11-15")})
    record = files.day("400", on="20261115", tail="E52,,,20261115000000,")
    load_files({"f.csv": files.nem12(files.stream(SITE), record)})
    set_clock("2026-11-16T09:00")
    run = Run.objects.get()
    assert (run.type, str(run.to_date), run.is_estimated) == ("estimate", SATURDAY, True)
    # Energy of $129,548.16, UFE of $6,345.22, and GST. Sunday is its usual load at the prices that
    # are held: 288 periods of $67.932, and GST.
    assert api("RETAILB", "prudentials/").json()["results"][0]["outstandings"] == "171003.58"
    assert told("NEMMCO") == []


def test_a_run_that_stops_for_another_reason_is_not_estimated():
    load_week_without(BULK)
    load_rows(nodes=f"NAAA,VIC1,NORTH,{SATURDAY},,1,")
    with pytest.raises(Refused, match="VIC1 has no price"):
        bill()
    run = Run.objects.get()
    assert not (run.is_estimated or run.missing_inputs.exists() or told("METERMDP"))
