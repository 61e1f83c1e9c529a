"""NER 4A.D.2, NER 4A.D.3 and NER 4A.F.3: who is liable, and for how much."""

from argparse import Namespace

import pytest

from msats.cli import reliability as command
from registry.core import clock
from registry.core.errors import Refused
from tests.msats.billing import manual_examples
from tests.support import files, pages
from tests.support.changes import START, apply, datastream, participant, point, row
from tests.support.markets import load_files, open_example, settle
from tests.support.weeks import SUNDAY, bill, lines, load_tables, open_week

PAGE = "reliability-obligation.md"
DAYS = [f"2026-11-{day:02}" for day in range(8, 15)]
MINE, MILL, MALL, PLANT, KIOSK = (f"610300000{number}" for number in range(5))


@pytest.fixture
def market(db):
    """Each test opens its own."""


def open_victoria():
    """RETAILA, RETAILB and FLEXCO take 10, 6 and 4 MWh a period. FLEXCO also generates."""
    open_week()
    rows = row("nodes", tni="VAAA", region="VIC1", local_area="", tlf="0.98")
    records = []
    for name, suffix, kwh, roles, columns in (
        (MINE, "E1", 10_000, {"FRMP": "RETAILA", "DRSP": "DR"}, {}),
        (MILL, "E1", 6_000, {"FRMP": "RETAILB"}, {}),
        (MALL, "E1", 4_000, {"FRMP": "FLEXCO"}, {"from_date": "2026-11-05"}),
        (PLANT, "B1", 7_000, {"FRMP": "FLEXCO"}, {"classification": "DGENRATR"}),
        (KIOSK, "E1", 0, {"FRMP": "RETAILC"}, {}),
    ):
        rows += point(name, "COMMS2", roles=roles, tni="VAAA", jurisdiction="VIC", **columns)
        rows += datastream(suffix, name, from_date=columns.get("from_date", START))
        records += [files.stream(name, suffix), *(readings(kwh, day) for day in DAYS)]
    apply(participant("DR", "DRSP"), rows)
    prices = files.price_and_demand(*DAYS, region="VIC1")
    load_files({"victoria.csv": files.nem12(*records), "prices.csv": prices})
    example = manual_examples.files(PAGE)
    load_files(
        {
            "gap_periods.csv": example["gap_periods.csv"]
            .replace("position_date", "position_date,new_entrant_date")
            .replace("NSW1", "VIC1")
            .replace("2025-11-07", "2026-11-02,2026-11-06"),
            "compliance_periods.csv": example["compliance_periods.csv"].replace("2997", "2982.6"),
            "uncontracted_positions.csv": example["uncontracted_positions.csv"].replace(
                "BIGCO", "RETAILB"
            ),
        }
    )
    load_tables(
        measured_response=[
            "nmi,settlement_date,period,response_mwh",
            f"{MINE},{SUNDAY},217,1",
            f"{KIOSK},{SUNDAY},217,5",
        ],
        demand_response_units=[
            "nmi,participant_id,from_date,to_date,mrc,baseline_method,consent_reference",
            f"{MINE},DR,2026-11-01,,5.4,BCM1,C1",
        ],
        baselines=["nmi,settlement_date,period,baseline_mwh", f"{MINE},{SUNDAY},217,-11"],
    )


def readings(kwh, day, updated="20261115000000"):
    return files.day(str(kwh), on=day.replace("-", ""), tail=f"A,,,{updated},")


def figures(api, who="NEMMCO", **query):
    return api(who, "gap-periods/NSW-2026/", **query).json()


def shares(report, period=217):
    own = (each for each in report["shares"] if each["period"] == period)
    return {e["participant_id"]: (e["liable_load_mw"], e["liable_share_mw"]) for e in own}


@pytest.mark.slow
def test_load_share_debts_and_rebates_in_a_region(api):
    """NER 3.15.9A(i) and (k) too."""
    open_victoria()
    final = bill()
    assert lines(final, "polr_debt") == {
        "NEMMCO": "1735000.00",
        "RETAILA": "-1308000.00",
        "RETAILB": "-427000.00",
    }
    rebates = {"FLEXCO": "347000.00", "RETAILA": "867500.00", "RETAILB": "520500.00"}
    assert lines(final, "polr_rebate") == rebates | {"NEMMCO": "-1735000.00"}

    report = figures(api)
    assert {e["participant_id"]: e["clause"] for e in report["entities"] if e["is_liable"]} == {
        "FLEXCO": "NER 4A.D.3",
        "RETAILA": "NER 4A.D.2(a)(1)",
        "RETAILB": "NER 4A.D.2(a)(1)",
    }
    # RETAILC is not liable, so its response is no part of the peak.
    assert (report["highest_peak_mw"], report["is_provisional"]) == (3000, True)
    expected = {
        "RETAILA": (141.12, 134.064),
        "RETAILB": (74.088, 70.3836),
        "FLEXCO": (49.392, 46.9224),
    }
    assert shares(report) == expected
    assert {each["participant_id"]: each["amount"] for each in report["rebates"]} == rebates

    before_revisions = clock.stamp()
    # Later statements do not take the place of the 30-week revision.
    thirty_weeks = bill("revision2")
    doubled = readings(12_000, SUNDAY, "20261115010000")
    load_files({"late.csv": files.nem12(files.stream(MILL), doubled)})
    bill("special")
    own = figures(api, "RETAILB")
    assert shares(own) == {"RETAILB": expected["RETAILB"]}
    assert (own["is_provisional"], own["shares"][0]["run"]) == (False, thirty_weeks.pk)
    assert [(each["way"], each["amount"]) for each in own["billed"]] == [("automatic", "427000.00")]
    for who in ("RETAILB", "METERMDP"):
        text = str(figures(api, who))
        assert not any(other in text for other in ("RETAILA", "FLEXCO", "RETAILC", "1308000"))
    load_tables(
        measured_response=["nmi,settlement_date,period,response_mwh", f"{MINE},{SUNDAY},217,2"],
        annual_consumption=["reference,participant_id,gwh", "NSW-2026,RETAILB,1"],
    )
    assert figures(api, as_at=before_revisions.isoformat()) == report
    assert api("RETAILB", "gap-periods/NONE/").status_code == 404


def show(reference="NSW-2026", participant=None, out=None):
    command.run(Namespace(reference=reference, participant=participant, out=out, as_at=None))


@pytest.mark.slow
def test_the_manuals_example_in_the_command_and_the_pages(db, tmp_path, capsys):
    open_example("2026-11-15T09:00")
    manual_examples.load(PAGE)
    show()
    assert "No run has settled 2026-11-08" in capsys.readouterr().err
    run = settle(SUNDAY)
    show(out=tmp_path)
    printed = capsys.readouterr()
    assert "Highest adjusted peak demand: 3,000.000 MW" in printed.out
    assert "No debt is billed yet" in printed.err
    # The factory's 0.5 MWh, and the 0.1 that its battery sends out, x 1.05 x 1.02 x 12 is 7.7112.
    assert (tmp_path / "liable_shares.csv").read_text().splitlines()[1::2] == [
        f"BIGCO,{SUNDAY},217,{run.pk},3.084480,0.000000,0.000000,3.084480,2.930256",
        f"RETAILA,{SUNDAY},217,{run.pk},7.560000,3.213000,0.000000,10.773000,10.234350",
        f"RETAILB,{SUNDAY},217,{run.pk},4.626720,0.000000,0.000000,4.626720,4.395384",
    ]
    assert (tmp_path / "polr_debts.csv").read_text().splitlines()[1:] == [
        "BIGCO,400000.00,27000.00,427000.00",
        "RETAILA,1200000.00,108000.00,1308000.00",
    ]
    show(participant="bigco")
    assert "RETAIL" not in capsys.readouterr().out
    with pytest.raises(Refused, match="There is no gap period 'X'"):
        show("X")

    for client, start, sees_others in (
        (pages.portal_user("BIGCO"), "/portal/reliability/", False),
        (pages.staff("Auditor"), "/admin/market/reliability/", True),
    ):
        [link] = {e for e in pages.links(client.get(start)) if e.startswith(start) and e != start}
        text = pages.words(client.get(link))
        assert "3.084 2.930" in text
        assert ("You are liable. Your debt comes to $427,000.00" in text) != sees_others
        assert "$427,000.00" in text
        assert ("$1,308,000.00" in text) == sees_others
    assert pages.staff("Registry administrator").get(link).status_code == 403
