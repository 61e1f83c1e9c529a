"""Who is paid the settlements residue, worked by hand from `example`."""

import io
import zipfile
from datetime import date
from decimal import Decimal

import pytest
from django.db.models import F

from msats.billing.models import Line, Position, Posting, Residue, Statement
from msats.billing.prudentials import daily_positions
from msats.billing.residue.distribution import Distribution
from msats.ops.audit import balances
from registry.core import audit, clock, nights
from registry.core.errors import Refused
from tests.msats.billing.residue.example import (
    DAYS,
    FLOWS,
    INPUTS,
    LINKS,
    RECIPIENTS,
    UNITS,
    Folder,
    open_example,
)
from tests.support import pages
from tests.support.markets import load_files, load_rows, set_clock, settle, write_files
from tests.support.weeks import bill, lines, load_tables, open_week

REPORT = [
    "line,from_region,region,amount",
    "inter_regional_residue,VIC1,NSW1,794880.00",
    "intra_regional_residue,,NSW1,33569.28",
    "intra_regional_residue,,VIC1,29232.00",
    "negative_residue,VIC1,NSW1,-91008.00",
    "total,,,766673.28",
]


@pytest.fixture
def market(db):
    open_example()


def distributed(run, **tables):
    """Each participant's residue and the warnings, once these tables are loaded too."""
    if tables:
        load_tables(**tables)
    run.as_at = clock.stamp()
    made, amounts = Distribution(run), {}
    for item in made.items:
        amounts[item.participant_id] = amounts.get(item.participant_id, 0) + item.amount
    return {who: str(amount) for who, amount in amounts.items()}, made.warnings


@pytest.mark.slow
def test_networks_and_holders_get_it_all_and_everyone_may_read_the_report(
    market, api, admin_client, tmp_path
):
    """NER 3.6.5(a)(2) to (4), NER 3.6.5(b), NER 3.13.5A(b), NER 3.18.1(d) and NER 3.18.4(a)(2)."""
    load_tables(**INPUTS, fees=["fee,from_date,to_date,basis,rate", "All,2026-07-01,,NMI,1"])
    draft, run = bill("preliminary"), bill()
    assert run.warnings == []
    found, nothing = lines(run), {"energy": "0.00", "ufe": "0.00", "fees": "0.00"}
    assert found["NSW1GRID"] == nothing | {
        "inter_regional_residue": "556416.00",
        "negative_residue": "-91008.00",
        "intra_regional_residue": "33569.28",
        "gst": "49897.73",
    }
    assert found["VIC1GRID"] == nothing | {"intra_regional_residue": "29232.00", "gst": "2923.20"}
    assert found["TRADECO"] == nothing | {"inter_regional_residue": "238464.00", "gst": "23846.40"}
    assert (found["NEMMCO"]["residue"], found["NEMMCO"]["fees"]) == ("0.00", "21.00")
    own = Statement.objects.get(billing__run=run, participant_id="NSW1GRID")
    item = own.lines.get(line="intra_regional_residue")
    assert item.working[:2] == [
        "Participants in NSW1 pay $1,765,601.28 for energy, net",
        "Its net import is worth $1,732,032.00 at its own price",
    ]
    assert "TRADECO" not in api("NSW1GRID", f"statements/{own.pk}/").text

    write_files(run, tmp_path)
    assert (tmp_path / "residue.csv").read_text().splitlines() == REPORT
    periods = (tmp_path / "residue_periods.csv").read_text().splitlines()
    assert periods[-1] == "2026-11-14,288,negative_residue,VIC1,NSW1,-316.00000000"
    # The distributor has no statement, and a preliminary run has no report yet.
    (report,) = api("WIRESCO", "residue/").json()["results"]
    assert report == api("WIRESCO", f"residue/{run.pk}/").json()
    assert (report["run"], report["total"]) == (run.pk, "766673.28")
    assert [",".join(part.values()) for part in report["parts"]] == REPORT[1:-1]
    assert api("WIRESCO", f"residue/{draft.pk}/").status_code == 404
    assert api("NEMMCO", f"residue/{draft.pk}/").status_code == 200
    for each, is_there in ((run, True), (draft, False)):
        zipped = zipfile.ZipFile(io.BytesIO(api("WIRESCO", f"runs/{each.pk}/download.zip").body))
        assert ("residue.csv" in zipped.namelist()) == is_there
    portal, negative = pages.portal_user("WIRESCO"), "from VIC1 to NSW1 -$91,008.00"
    assert f"/portal/residue/{run.pk}/" in pages.links(portal.get("/portal/residue/"))
    text = pages.words(portal.get(f"/portal/residue/{run.pk}/"))
    assert negative in text and "the spot market left over $766,673.28." in text
    assert portal.get(f"/portal/residue/{draft.pk}/").status_code == 404
    assert negative in pages.words(admin_client.get(f"/admin/settlement/run/{run.pk}/change/"))

    # A dollar moves from one network to the other, so every sum stays as it was.
    assert list(balances.billing_faults()) == []
    for who, dollar in (("NSW1GRID", 1), ("VIC1GRID", -1)):
        statement = Statement.objects.filter(billing__run=run, participant_id=who)
        statement.update(amount=F("amount") + dollar)
        statement.get().lines.filter(line=item.line).update(amount=F("amount") + dollar)
    Residue.objects.filter(billing__run=run, line="negative_residue").update(amount=0)
    first, second, _ = balances.billing_faults()
    assert first.endswith("differs from its inputs: Negative inter-regional, from VIC1 to NSW1")
    assert second.endswith("is $33570.28, but the run's inputs give $33569.28")


@pytest.mark.slow
def test_what_lacks_an_input_stays_with_the_operator_and_is_named(market):
    """NER 3.6.5(a)(4B)."""
    run = settle(DAYS[0], DAYS[-1])
    amounts, warnings = distributed(run, residue_recipients=INPUTS["residue_recipients"][:2])
    assert amounts == {"NEMMCO": "766673.28"}
    assert warnings[0].startswith("interconnectors.csv has no row for the regions that trade")
    assert warnings[1].startswith("$766,673.28 of settlements residue stays with the operator")
    assert distributed(run, interconnectors=INPUTS["interconnectors"])[0] == amounts

    # Saturday, at -$297.74 a period, has no flows. Victoria has no TNSP for its 1,728 x $14.50.
    amounts, warnings = distributed(run, flows=[*INPUTS["flows"][:-1], f"{DAYS[0]},7,OTHER,1,0"])
    assert amounts == {"NSW1GRID": "827366.40", "NEMMCO": "-60693.12"}
    assert [each.split(", since")[0] for each in warnings] == [
        "OTHER is not in interconnectors.csv, so its flow is left out in 1 period, "
        "first in period 7 of 2026-11-08",
        "VIC1-NSW1 has no flow in 288 periods, first in period 1 of 2026-11-14",
        "-$85,749.12 of settlements residue stays with the operator",
        "$25,056.00 of settlements residue stays with the operator",
    ]
    assert warnings[-1].endswith("residue_recipients.csv lacks a TNSP for VIC1")

    # A network that is no longer one is passed over.
    load_tables(**INPUTS)
    load_rows(participants="NEWGRID,New,TNSP,,,")
    load_tables(residue_recipients=[RECIPIENTS, "VIC1,NEWGRID,2025-07-01,"])
    load_rows(participants=f"NEWGRID,New,MNSP,{DAYS[-1]},,")
    amounts, warnings = distributed(run)
    assert (amounts["NEWGRID"], amounts["NEMMCO"]) == ("25056.00", "4176.00")
    assert "NEWGRID is an MNSP, so cannot have VIC1's residue" in warnings[1]

    # Joined only by a market network service, each region keeps what its participants leave.
    amounts, _ = distributed(
        run, interconnectors=[f"{LINKS},mnsp", "VIC1-NSW1,VIC1,NSW1,2025-07-01,,0.4,Y"]
    )
    assert amounts["NSW1GRID"] == "1765601.28" and "TRADECO" not in amounts


def test_one_region_needs_no_flows(db):
    """NER 3.6.5(a)(3). In each period the retailers pay $121.20 for what the boundary supplies."""
    open_week()
    run = settle(DAYS[0])
    recipients = [RECIPIENTS, "NSW1,GRIDCO,2025-07-01,"]
    found = distributed(
        run, residue_recipients=recipients, interconnectors=INPUTS["interconnectors"]
    )
    assert found == ({"GRIDCO": "34905.60", "NEMMCO": "0.00"}, [])


def test_a_market_network_service_earns_only_its_two_spot_amounts(db):
    """It takes 10 MWh at $50 and a TLF of 1.01, and delivers 9.7 at $100 and 0.99."""
    made = Folder()
    for tni, region, tlf, suffix, kwh, price in (
        ("VLNK", "VIC1", 1.01, "E1", "10000", 50),
        ("TLNK", "TAS1", 0.99, "B1", "9700", 100),
    ):
        made.node(tni, region, tlf)
        made.point("WHOLESAL", tni, "LINKCO", suffix, [kwh] * 7)
        made.price(region, DAYS[0], [price] * 288)
    set_clock("2026-11-15T09:00")
    load_files(made.files())
    assert settle(DAYS[0]).totals.get().energy_amount == 288 * Decimal("455.30")


@pytest.mark.slow
def test_a_default_cuts_neither_and_a_revision_corrects_both(market, monkeypatch):
    """NER 3.15.22(a)(5), NER 3.18.4(e) and NER 3.6.5(a)(6)."""
    settings = "participant_id,from_date,to_date,credit_support,prudential_margin"
    load_tables(**INPUTS, credit_settings=[settings, "RETAILA,2026-11-15,,0,0"])
    load_tables(credit_settings=[settings, "TRADECO,2026-11-15,,0,0", "NSW1GRID,2026-11-15,,0,0"])

    def outstandings(who="TRADECO"):
        with audit.recording(actor="test", channel="test") as entry:
            daily_positions.assess(entry=entry, may_call=False)
        return Position.objects.get(participant_id=who, day=clock.today()).outstandings

    bill("preliminary")
    assert outstandings() == 0
    final = bill()
    assert outstandings() == 0
    # A network is no holder, so what it is owed counts against its negative residue.
    assert outstandings("NSW1GRID") == Decimal("-548875.01")
    # On Sunday 12 MWh flowed. That moves $200 a period out of NSW, and $100 into each other part.
    load_tables(flows=[FLOWS, f"{DAYS[0]},,VIC1-NSW1,12,0.5"])
    revised = Statement.objects.filter(billing__run=bill("special")).exclude(difference=0)
    assert {each.participant_id: str(each.difference) for each in revised} == {
        "TRADECO": "9504.00",
        "NSW1GRID": "-41184.00",
        "VIC1GRID": "31680.00",
    }
    assert outstandings() == 0
    assert list(balances.billing_faults()) == []

    assert final.billing.payment_date == date(2026, 11, 26)
    monkeypatch.setattr(nights, "_work", {"payments": nights._work["payments"]})
    set_clock("2026-11-27T09:00")
    cut = Posting.objects.filter(kind="shortfall").values_list("participant_id", flat=True)
    assert list(cut) == ["GENCO"]
    paid = dict(Posting.objects.filter(kind="payout").values_list("participant_id", "amount"))
    assert (paid["NSW1GRID"], paid["TRADECO"]) == (Decimal("-548875.01"), Decimal("-262310.40"))
    assert outstandings() == 0


@pytest.mark.slow
def test_the_audit_finds_a_line_that_does_not_balance_and_passes_older_statements(market):
    run = bill()
    # Earlier releases stored no parts.
    Residue.objects.all().delete()
    assert list(balances.billing_faults()) == []
    operators = Line.objects.filter(statement__participant_id="NEMMCO")
    operators.filter(line="fees").update(amount=5)
    operators.filter(line="residue").update(amount=F("amount") - 5)
    assert list(balances.billing_faults()) == [
        f"In run {run.pk}, $-5.00 is left over on these lines: energy, residue, ufe",
        f"In run {run.pk}, $5.00 is left over on these lines: fees",
    ]


def test_parties_that_may_not_have_it_are_refused(market, api, admin_client):
    """NER 3.6.5(a)(3) and NER 3.18.2(g)(2)."""
    load_tables(residue_units=INPUTS["residue_units"])
    for table, header, row, message in (
        ("recipients", RECIPIENTS, "NSW1,LINKCO,2025-07-01,", "LINKCO is an MNSP"),
        ("recipients", RECIPIENTS, "NSW1,GENCO,2025-07-01,", "GENCO is not a TNSP"),
        ("recipients", RECIPIENTS, "NSW1,NOBODY,2025-07-01,", "NOBODY is not a participant"),
        ("units", UNITS, "NEWGRID,VIC1,NSW1,2026-10-01,,1,1000", "NEWGRID is a TNSP"),
        (
            "units",
            UNITS,
            "GENCO,VIC1,NSW1,2026-07-01,,701,1000",
            "100.1% of its units on 2026-10-01",
        ),
        ("units", UNITS, "GENCO,VIC1,NSW1,2027-01-01,,11,10", "units is more than total_units"),
        ("units", UNITS, "GENCO,VIC1,VIC1,2027-01-01,,1,10", "must differ"),
    ):
        with pytest.raises(Refused, match=f"residue_{table}.csv, line 2: .*{message}"):
            load_tables(**{f"residue_{table}": [header, row]})
    _, (warning,) = load_tables(residue_units=[UNITS, "GENCO,VIC1,NSW1,2026-10-01,,7,10"])
    assert warning.endswith("total_units is 10, but is 1,000 for TRADECO")

    row = {"region": "NSW1", "participant_id": "LINKCO", "from_date": "2025-07-01"}
    assert (
        "is an MNSP" in api("NEMMCO", "billing-inputs/residue_recipients/", "post", rows=[row]).text
    )
    assert "is an MNSP" in admin_client.post("/admin/billing/residuerecipient/add/", row).text
    assert b"TRADECO" not in api("GENCO", "snapshot/residue_units.csv").body
