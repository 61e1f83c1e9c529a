"""aseXML, JSON, the portal, the admin and the bulk tool all meet the same rules."""

import csv
import io
from datetime import date

import pytest

from msats.cats.models import BulkChange, ChangeRequest
from msats.cats.requests import bulk_changes
from registry.core.errors import Refused
from registry.market_folder.writer import export
from registry.models import Nmi
from tests.msats.console.request_forms import open_form, press
from tests.registry.ways_in.steps import TOMORROW, lodge, stored_faults
from tests.support import requests as r
from tests.support.changes import NEW, apply, datastream, point, row
from tests.support.gateways import codes, explanations
from tests.support.markets import BATTERY, FACTORY, SITE, set_clock
from tests.support.pages import portal_user, post_and_confirm, words

CHILD, METER = "7102000052", "M0000004"
VICTORIAN_NODE = row("nodes", tni="VAAA", region="VIC1", local_area="RIVER", tlf="1")


def tariff(code, network="WIRESCO", **days):
    return row("network_tariffs", tariff_code=code, participant_id=network, **days)


def register(code):
    return {
        "meters": [{"serial": METER, "registers": [{"register_id": "1", "network_tariff": code}]}]
    }


@pytest.fixture
def metered(market):
    apply(row("registers", nmi=SITE, serial=METER, register_id="1", network_tariff="T1"))


@pytest.mark.slow
def test_asexml_is_refused_with_the_key(gateway, metered):
    apply(point(CHILD, parent_nmi=SITE), point(NEW, "COMMS4D"), datastream("E1"), tariff("T1"))
    accumulating = r.stream("E1", ProfileName="GARBAGE", DataStreamType="Consumption")
    for key, who, code, nmi, content in (
        ("REG-13", "EMBEDCO", "5060", CHILD, {"master": r.tags(NMIClassificationCode="GENERATR")}),
        ("REG-13", "NMISPCO", "5060", BATTERY, {"master": r.tags(NMIClassificationCode="SAMPLE")}),
        ("REG-14", "GRIDCO", "6100", BATTERY, {"roles": {"LNSP": "GRIDCO"}}),
        ("REG-16", "METERMDP", "4050", NEW, {"streams": accumulating}),
        ("REG-17", "WIRESCO", "3100", SITE, {"meters": r.meter(METER, r.register("T9"))}),
    ):
        response = gateway(who).response_to(r.request(code, nmi, TOMORROW, **content))
        assert (codes(response), explanations(response)[:6]) == ([202], key)


def test_a_tni_across_a_border_is_accepted_with_a_warning_and_found_that_night(gateway):
    apply(VICTORIAN_NODE)
    move = r.request("5050", SITE, TOMORROW, master=r.tags(TransmissionNodeIdentifier="VAAA"))
    response = gateway("WIRESCO").response_to(move)
    assert (codes(response), response.xpath("Event/@severity")[-1]) == ([0, 0], "Warning")
    assert "REG-19 (NER 3.6.2): a point in NSW has TNI VAAA" in explanations(response)
    set_clock("2026-11-06T09:00")
    assert stored_faults(TOMORROW) == {(SITE, "REG-19")}


@pytest.mark.slow
def test_json_the_portal_and_the_admin_refuse_and_warn_alike(api, admin_client):
    apply(VICTORIAN_NODE)
    portal = portal_user("WIRESCO")

    def by_json(column, text):
        return lodge(api, "WIRESCO", "5050", SITE, standing_data={column: text})[1]

    def by_portal(column, text):
        typed = {"proposed_date": TOMORROW, column: text}
        review = press(open_form(portal, "5050", SITE), "Review it", **typed)
        if "Lodge it" in review.text:
            press(review, "Lodge it")
        return words(review)

    def by_admin(column, text):
        stored = Nmi.objects.as_at(None).on(date(2026, 11, 6)).get(nmi=SITE)
        typed = {name: getattr(stored, name) or "" for name in Nmi.defaults()}
        typed |= {"from_date": TOMORROW, column: text}
        return words(
            admin_client.post(f"/admin/registry/nmi/{stored.pk}/state/", typed, follow=True)
        )

    for way in (by_json, by_portal, by_admin):
        assert "'Shops 1+2', cannot be sent" in way("location_descriptor", "Shops 1+2")
        assert "REG-19" in way("tni", "VAAA")
    assert ChangeRequest.objects.filter(status="PEND").count() == 2
    assert not Nmi.objects.filter(location_descriptor__gt="").exists()
    assert Nmi.objects.filter(tni="VAAA").exists()


def test_the_bulk_tool_lists_a_refusal_and_previews_a_warning(market):
    apply(VICTORIAN_NODE, point(classification="DIRS", roles={"FRMP": "FLEXCO"}))
    change = BulkChange(kind="ROLR", old="FLEXCO", new="RETAILC", from_date=date(2026, 11, 5))
    bulk_changes.start(change=change, actor="test")
    bulk_changes.step(change.pk)
    ((nmi, (reason,)),) = bulk_changes.refusals(change)
    assert (nmi, reason[:11]) == (NEW, "202: REG-12")

    move = BulkChange(kind="BC02", old="NAAA", new="VAAA", from_date=date(2026, 11, 5))
    ((_, _, said),) = bulk_changes.preview(move, [FACTORY])
    assert said.startswith("Accepted, with a warning: REG-19")


@pytest.mark.slow
def test_a_list_checks_only_the_days_that_it_has_rows_for_and_only_what_begins(api, metered):
    def is_taken(code, on="2026-11-20"):
        route = "change-requests/dry-run/"
        return lodge(api, "WIRESCO", "3100", SITE, on=on, route=route, **register(code))[0]

    assert is_taken("T9")
    apply(tariff("T9", "GRIDCO"))
    assert is_taken("T8")
    apply(tariff("T1", from_date="2026-11-10", to_date="2026-11-30"))
    apply(tariff("T2", from_date="2026-11-15", to_date="2027-06-30"))
    assert [is_taken("T9", "2026-11-09"), is_taken("T9", "2026-11-10")] == [True, False]
    assert [is_taken("T2", "2026-11-14"), is_taken("T2", "2026-11-15")] == [False, True]
    assert stored_faults("2026-11-30") == set()
    assert stored_faults("2026-12-01") == {(SITE, "REG-17")}
    with pytest.raises(Refused, match="NOBODY is not a participant"):
        apply(tariff("T1", "NOBODY"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stem", "page", "typed"),
    [
        ("network_tariffs", "networktariff", {"tariff_code": "T1", "participant_id": "WIRESCO"}),
        ("profile_names", "profilename", {"profile_name": "NSLP"}),
        ("embedded_networks", "embeddednetwork", {"network_code": "MALL"}),
    ],
)
def test_a_list_is_in_the_admin_the_export_the_snapshots_and_the_feed(
    api, admin_client, tmp_path, stem, page, typed
):
    since = api("RETAILC", "snapshot/nodes.csv")["X-As-At"]
    expected = typed | {"from_date": "2026-07-01", "to_date": "", "description": "In use"}
    post_and_confirm(admin_client, f"/admin/registry/{page}/add/", expected)
    assert "In use" in words(admin_client.get(f"/admin/registry/{page}/?q=use"))
    export(folder=tmp_path)
    for text in (
        (tmp_path / f"{stem}.csv").read_text(),
        api("RETAILC", f"snapshot/{stem}.csv").body.decode(),
    ):
        assert list(csv.DictReader(io.StringIO(text))) == [expected]
    (item,) = api("RETAILC", "changes/", since=since).json()["results"]
    assert (item["table"], typed.items() <= item["row"].items()) == (stem, True)
