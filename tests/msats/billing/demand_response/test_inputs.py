"""Baselines and rates from AEMO's tables, and the files of periods."""

from datetime import date
from decimal import Decimal

import pytest

from msats.billing.models.demand_response import Baseline, ReimbursementRate
from msats.loader import checking
from registry.core.errors import Refused, Report
from registry.core.files.zips import sources
from registry.market_folder.writer import export
from tests.msats.billing import manual_examples
from tests.support.aemo_files import mms
from tests.support.markets import load, load_files
from tests.support.pages import post_and_confirm
from tests.support.weeks import SOUTHERN, load_tables

HEADER = "nmi,settlement_date,period,baseline_mwh"


def reads(case, *rows):
    """Each row is a period, a baseline and whether it is non-compliant."""
    columns = (
        "MARKET_ID,CASE_ID,SETTLEMENTDATE,METER_ID,TNI,FRMP,DRSP,PERIODID,METEREDQUANTITYIMPORT,"
        "METEREDQUANTITYEXPORT,BASELINEQUANTITY,QUALITYFLAG,ISNONCOMPLIANT,BASELINECALCULATIONID"
    )
    start = f'NEM,{case},"2026/11/08 00:00:00",{SOUTHERN},NBBB,RETAILA,DRCO'
    lines = [f"{start},{period},0,-0.3,{mwh},A,{flag},B1" for period, mwh, flag in rows]
    return mms("METERDATA,WDR_READS,1", columns, lines)


def rates(*rows):
    columns = "WDRRRPERIOD,REGIONID,VERSION_DATETIME,WDRRR,ISFIRM"
    return mms("SETTLEMENTS_CONFIG,WDR_REIMBURSE_RATE,1", columns, [f"{each},1" for each in rows])


def baselines():
    rows = Baseline.objects.as_at(None).order_by("period")
    return [(row.period, float(row.baseline_mwh), row.non_compliant) for row in rows]


def test_the_latest_case_of_baselines_wins_in_whichever_order(market):
    first = reads(1, (1, "-0.5", 0), (2, "-0.5", 0), (3, "", 0))
    second = reads(2, (1, "-0.6", 1), (2, "", 0))
    load_files({"first.csv": first})
    assert baselines() == [(1, -0.5, False), (2, -0.5, False)]
    load_files({"second.csv": second, "first.csv": first})
    assert baselines() == [(1, -0.6, True)]
    # A later case has said that periods 2 and 4 were not dispatched. Only the first had a row.
    load_files({"third.csv": reads(3, (4, "", 0))})
    assert load_files({"first.csv": first, "old.csv": reads(2, (4, "-0.5", 0))}) == ([], [])
    with pytest.raises(Refused, match=r"line 3.*BASELINEQUANTITY is beyond"):
        load_files({"bad.csv": reads(3, (1, "1e9", 0))})


def test_a_rate_is_for_its_quarter_unless_the_calendar_says_otherwise(market):
    calendar = "WDRRRPERIOD,REGIONID,VERSION_DATETIME,STARTDATE,ENDDATE\n"
    calendar += "SUMMER,VIC1,2026-09-30 17:00,2026-12-01,2027-02-28\n"
    published = rates(
        "2026Q4,NSW1,2026/09/30 17:00:00,101.5",
        "2026Q4,NSW1,2026/09/01 17:00:00,99",
        "SUMMER,VIC1,2026/09/30 17:00:00,80",
    )
    with pytest.raises(Refused, match="'SUMMER' is no quarter"):
        load_files({"rates_from_aemo.csv": published})
    load_files({"rates_from_aemo.csv": published, "days.csv": calendar})
    assert load_files({"old.csv": rates("2026Q4,NSW1,2026/09/01 17:00:00,99")}) == ([], [])
    stored = ReimbursementRate.objects.as_at(None).order_by("region")
    assert list(stored.values_list("region", "from_date", "to_date", "rate")) == [
        ("NSW1", date(2026, 10, 1), date(2026, 12, 31), Decimal("101.5")),
        ("VIC1", date(2026, 12, 1), date(2027, 2, 28), 80),
    ]


def test_aemos_tables_are_checked_with_no_database(tmp_path):
    """This test has none, so any query fails it."""

    def check(text):
        (path := tmp_path / "from_aemo.csv").write_text(text)
        report = Report()
        found = checking.check(sources(path)[0], report)
        report.raise_errors()
        return found

    assert check(reads(1, (1, "-0.5", 0))) == "METERDATA_WDR_READS, 1 row"
    with pytest.raises(Refused, match="'SUMMER' is no quarter"):
        check(rates("SUMMER,VIC1,2026/09/30 17:00:00,80"))


def test_bad_rows_are_named(market):
    twice = [HEADER, f"{SOUTHERN},2026-11-08,1,-1", f"{SOUTHERN},8/11/2026,01,-2"]
    with pytest.raises(Refused, match=f"line 3: {SOUTHERN} 1 overlaps"):
        load_tables(baselines=twice)
    with pytest.raises(Refused, match="line 2, column period: '289' is above 288"):
        load_tables(baselines=[HEADER, f"{SOUTHERN},2026-11-08,289,-1"])
    [warning] = load_tables(baselines=twice[:2])[1]
    assert f"line 2: NMI {SOUTHERN} has no DRSP" in warning

    too_old = {
        "from_aemo.csv": reads(1, (1, "-0.5", 0), (2, "-0.5", 0)).replace("2026/11", "2025/11")
    }
    *others, last = load_files(too_old)[1]
    assert "the week from 2025-11-02 has no run left" in last
    assert others and all("has no DRSP" in each for each in others)
    assert not any("no run left" in each for each in load_files(too_old)[1])


@pytest.mark.slow
def test_the_manuals_files_survive_an_export_and_are_seen_only_by_their_parties(api, tmp_path):
    pages = ("demand-response.md", "reliability-obligation.md")
    assert [manual_examples.load(page)[1] for page in pages] == [[], []]
    export(folder=tmp_path)
    assert load(tmp_path) == ([], [])
    assert (tmp_path / "baselines.csv").read_text().splitlines()[:2] == [
        f"{HEADER},non_compliant,case_id",
        f"{SOUTHERN},2026-11-08,217,-0.4,N,",
    ]

    def rows(who, table):
        return len(api(who, f"snapshot/{table}.csv").body.splitlines()) - 1

    readers = ("NEMMCO", "DRCO", "RETAILA", "BIGCO")
    for table, counts in {
        "baselines": [3, 0, 0, 0],
        "measured_response": [1, 0, 0, 0],
        "demand_response_units": [1, 1, 0, 0],
        "opt_in_customers": [1, 0, 0, 1],
        "annual_consumption": [2, 0, 1, 0],
        "uncontracted_positions": [4, 0, 2, 2],
        "gap_periods": [1, 1, 1, 1],
    }.items():
        assert [rows(who, table) for who in readers] == counts, table
    assert b"baseline" not in api("RETAILB", "changes/").body


def test_the_admin_adds_and_withdraws_a_period(market, admin_client):
    typed = {"nmi": SOUTHERN, "settlement_date": "2026-11-08", "period": "7", "baseline_mwh": "-1"}
    post_and_confirm(admin_client, "/admin/billing/baseline/add/", typed)
    assert baselines() == [(7, -1, False)]
    post_and_confirm(admin_client, f"/admin/billing/baseline/{Baseline.objects.get().pk}/withdraw/")
    assert baselines() == []
