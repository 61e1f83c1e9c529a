"""Files that others wrote: AEMO's own, and a book that was worked out apart from the product."""

from datetime import date
from decimal import Decimal

import pytest

from msats.settlement.models import PublishedSeries
from msats.shadow.models import ReportedAggregate
from msats.shadow.reconciliation import evidence
from registry.models import LossFactor, Node
from tests.support import pages, reference, results, shadows
from tests.support.markets import holder, load, write_files

pytestmark = [pytest.mark.django_db, pytest.mark.slow]
FOUR_DAYS = "2026-11-08", "2026-11-11"
C4 = "data/asexml/messages/CATSNotification_and_C4_r43.xml"


def test_a_retailers_own_book_settles_and_its_four_planted_causes_are_found(shadow, tmp_path):
    scenario = reference.path("scenarios/own-book")
    load(scenario / "given")
    assert load(scenario / "given")[0] == []
    found = shadows.reconcile(*FOUR_DAYS)
    assert found.agrees

    write_files(found.run, tmp_path)
    for name, dollars, within in (("energy", "amount", "0.001"), ("totals", "energy_amount", "0")):
        got, wanted = (results.rows(at / f"{name}.csv") for at in (tmp_path, scenario / "expected"))
        for ours, expected in zip(got, wanted, strict=True):
            assert all(
                ours.get(key) == expected.get(key) for key in ("period", "participant_id", "tni")
            )
            assert abs(Decimal(ours[dollars]) - Decimal(expected[dollars])) <= Decimal(within)

    load(scenario / "disputed")
    evidence.differences(shadows.reconcile(*FOUR_DAYS)).write(tmp_path)
    got, wanted = (results.rows(at / "differences.csv") for at in (tmp_path, scenario / "expected"))
    assert [{name: row[name] for name in wanted[0]} for row in got] == wanted


def test_a_real_c4_report_shows_on_its_nmis_page(admin_client):
    shadows.open_shadow("OVOKALU")
    load(reference.path(C4))
    page = pages.words(admin_client.get("/admin/market/nmis/6111111111/", follow=True))
    for shown in ("OVOKALU", "UEDMDP", "UNITEDMP", "1155493", "0252992", "E1", "B1", "N1"):
        assert shown in page
    for panel in ("Parties", "Meters", "Registers", "Datastreams"):
        assert panel in page


def test_a_real_c4_report_fills_a_sandbox():
    load(reference.path(C4))
    assert holder("6111111111", "2026-11-08") == "OVOKALU"


def test_aemos_published_files_load():
    shadows.open_shadow("CITIP")
    names = ("aemo/ReportResponse_RM20_r39.xml", "asexml/messages/ReportResponse_RM16_r39_p1.xml")
    load(reference.path("data/standing"), *(reference.path(f"data/{name}") for name in names))
    albury = Node.objects.as_at(None).filter(tni="NALB", tlf__isnull=False).order_by("from_date")
    assert {(n.region, n.tlf) for n in albury} == {
        ("NSW1", Decimal("0.9772")),
        ("NSW1", Decimal("0.9702")),
    }
    snuggery = Node.objects.as_at(None).on(date(2020, 1, 1)).get(tni="SSNN")
    assert (snuggery.tlf, snuggery.tlf_sent_out) == (Decimal("1.0150"), Decimal("0.9996"))
    assert LossFactor.objects.exists()
    profile = PublishedSeries.objects.get(name="5MLP", local_area="AURORA", day="2021-10-31")
    assert profile.series[:2].tolist() == [134521.276, 127780.129]
    aggregate = ReportedAggregate.objects.filter(day="2001-09-23", data_type="C").first()
    assert aggregate.mwh[:2].tolist() == [1.113, 1.051]
