"""The bulk tool."""

from datetime import date

import pytest
from django.urls import reverse

from msats.cats.models import BulkChange, ChangeRequest
from msats.cats.requests import bulk_changes
from registry.core import clock
from registry.core.errors import Refused
from registry.models import Nmi, Role
from tests.support.changes import apply, point, role
from tests.support.markets import BATTERY, FACTORY, SITE, holder, set_clock
from tests.support.messages import transfer
from tests.support.pages import confirm

HOME, HOMES_SSP, OTHER = "9103000050", "8801000050", "4103000007"
DAY = date(2026, 11, 5)


def run(**asked):
    change = BulkChange(**{"from_date": DAY, **asked})
    bulk_changes.start(change=change, actor="test")
    while bulk_changes.step(change.pk):
        pass
    return BulkChange.objects.get(pk=change.pk)


def test_a_failed_retailers_nmis_go_to_their_retailers_of_last_resort(gateway, monkeypatch):
    monkeypatch.setattr(bulk_changes, "BATCH", 2)
    apply(
        point(HOME, classification="SMALL", roles={"ROLR": "RETAILB"}),
        point(HOMES_SSP, premises_nmi=HOME, classification="SMALL"),
        role("FRMP", "RETAILA", OTHER, from_date="2026-12-01"),
    )
    gateway("RETAILA").response_to(transfer(FACTORY, "RETAILA"))
    before = clock.latest()
    change = run(kind="ROLR", old="RETAILA", new="RETAILC")

    assert (change.state, change.done, list(bulk_changes.refusals(change))) == (
        "done",
        change.total,
        [],
    )
    assert [holder(nmi, "2026-11-05") for nmi in (SITE, HOME, HOMES_SSP)] == [
        "RETAILC",
        "RETAILB",
        "RETAILB",
    ]
    assert holder(OTHER, "2026-12-01") == "RETAILC"
    assert not Role.objects.as_at(None).filter(participant_id="RETAILA", to_date__gte=DAY).exists()
    assert (holder(SITE, "2026-11-04"), holder(SITE, "2026-11-05", as_at=before)) == (
        "RETAILA",
        "RETAILA",
    )
    assert ChangeRequest.objects.get(code="1000").status == "CAN"
    told = gateway("RETAILB").collect()
    assert [(each.findtext("Role") or each.tag, each.findtext(".//NMI")) for each in told] == [
        ("ROLR", HOME),
        ("FRMP", HOME),
        ("FRMP", HOMES_SSP),
        ("ReportResponse", HOME),
        ("ReportResponse", HOMES_SSP),
    ]
    assert told[0].findtext(".//ChangeReasonCode") == "ROLR"


def test_an_nmi_with_no_one_to_go_to_is_listed_and_left(market):
    change = run(kind="ROLR", old="RETAILB")
    assert dict(bulk_changes.refusals(change))[FACTORY] == ["201: Code ROLR needs Role/FRMP"]
    assert holder(FACTORY, "2026-11-05") == "RETAILB"


@pytest.mark.parametrize(
    ("kind", "column", "old", "new"),
    [("BC02", "tni", "NAAA", "NBBB"), ("BC03", "dlf_code", "LV01", "UNIT")],
)
def test_a_code_changes_from_its_date_and_secondary_points_follow(market, kind, column, old, new):
    run(kind=kind, old=old, new=new, from_date=date(2027, 7, 1))
    points = Nmi.objects.as_at(None).filter(nmi__in=(SITE, FACTORY, BATTERY))
    found = [
        set(points.on(day).values_list(column, flat=True))
        for day in (date(2027, 6, 30), date(2027, 7, 1))
    ]
    assert found == [{old}, {new}]


def test_a_role_changes_only_in_the_jurisdiction_named(market):
    apply(point(HOME, jurisdiction="VIC"))
    run(kind="BC01", role="LNSP", old="WIRESCO", new="GRIDCO", jurisdiction="VIC")
    assert [holder(nmi, "2026-11-05", "LNSP") for nmi in (HOME, SITE)] == ["GRIDCO", "WIRESCO"]


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"kind": "BC01", "old": "METERMP", "new": "METERMC"}, "Give a role"),
        ({"kind": "BC02", "old": "NAAA", "new": "NONE"}, "'NONE' is not a node"),
        ({"kind": "ROLR", "old": "RETAILA", "new": "RETAILA"}, "differs"),
    ],
)
def test_a_mistake_starts_nothing(market, asked, words):
    with pytest.raises(Refused, match=words):
        run(**asked)
    assert not BulkChange.objects.exists()


def test_the_admin_previews_a_draft_and_starts_it_once(market, admin_client):
    form = {
        "kind": "BC01",
        "role": "MC",
        "old": "metermc",
        "new": "RETAILA",
        "from_date": "2026-11-05",
    }
    admin_client.post(reverse("admin:cats_bulkchange_add"), form)
    change = BulkChange.objects.get()
    page = reverse("admin:cats_bulkchange_change", args=[change.pk])
    assert "REG-2" in admin_client.get(page).text
    assert not ChangeRequest.objects.exists()
    action = {"action": "start", "_selected_action": change.pk}
    listing = reverse("admin:cats_bulkchange_changelist")
    preview = admin_client.post(listing, action, follow=True)
    assert "7 of the 7 NMIs that were tried would be refused" in preview.text
    assert BulkChange.objects.get().state == "draft"
    answers = [confirm(admin_client, preview) for _ in "12"]
    assert ["not been done again" in each.text for each in answers] == [False, True]
    assert "started already" in admin_client.post(listing, action, follow=True).text
    bulk_changes.run(change.pk)
    assert "7 of 7 NMIs, and could not change 7." in admin_client.get(page).text


@pytest.mark.slow
def test_a_transfer_away_from_a_failed_retailer_outlasts_the_event(gateway):
    gateway("RETAILB").response_to(transfer(SITE, "RETAILB", "2026-11-07"))
    run(kind="ROLR", old="RETAILA", new="RETAILC", from_date=date(2026, 11, 9))
    set_clock("2026-11-11T09:00")
    assert [holder(SITE, day) for day in ("2026-11-06", "2026-11-07", "2027-11-09")] == [
        "RETAILA",
        "RETAILB",
        "RETAILB",
    ]
