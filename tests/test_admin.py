import pytest
from django.contrib import admin
from django.contrib.auth.models import Group
from django.urls import reverse

from b2b.models import ApiKey
from msats.cats.models import BulkChange
from registry.models import Nmi, Participant, Role
from tests.support.changes import apply, registration, row
from tests.support.markets import FACTORY, SITE, WORKED_EXAMPLE, load, load_rows, set_clock, settle
from tests.support.messages import service_order, transfer

MARKUP = "<script>alert(1)</script>"


def url(model, view="changelist", *args):
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{view}", args=args)


def test_every_page_opens_and_shows_users_text_as_text(gateway, peer, admin_client):
    retailer = gateway("RETAILC")
    peer("RETAILA").send("WIRESCO", service_order(number="&lt;script&gt;"))
    retailer.send(transfer())
    retailer.post(MARKUP)
    BulkChange.objects.create(kind="ROLR", old="RETAILA", new="<b>", from_date="2026-11-12")
    set_clock("2026-11-12T09:00")
    load(WORKED_EXAMPLE / "meter_data", WORKED_EXAMPLE / "prices")
    load_rows(participants=f"ODD,{MARKUP},MC,,,", nodes=f"NBBB,NSW1,{MARKUP},2025-07-01,,1,")
    apply(
        registration("METERMP", "MP", "SUSPENDED", reason=MARKUP),
        row(
            "calendar",
            jurisdiction="ALL",
            to_date="2026-11-01",
            business_day="Y",
            description=MARKUP,
        ),
        row("nmi_ranges", participant_id="WIRESCO", first_nmi="4103000000", last_nmi="4103999999"),
        row("registers", nmi=SITE, serial="M0000004", register_id="1", controlled_load=MARKUP),
        row("exemptions", nmi=SITE, rule="REG-9", to_date="2026-11-01", reason=MARKUP),
        row("consents", nmi=SITE, participant_id="RETAILA", reference=MARKUP),
        row("devices", device="LED", watts="20", description=MARKUP),
        row("schedules", schedule="NIGHT", on_time="18:00", off_time="6:00"),
        row("inventories", nmi=SITE, device="LED", schedule="NIGHT", count="1"),
        row("issued_nmis", nmi="8801000000", participant_id="NMISPCO", role="NMISP"),
    )
    settle("2026-11-08")
    for model in set(admin.site._registry) - {Group}:
        pages = [url(model), url(model) + "?q=41", url(model) + "?q=x", url(model) + "?o=1"]
        pages += [
            url(model, "change", each.pk) for each in (model.objects.first(), model.objects.last())
        ]
        for page in pages:
            response = admin_client.get(page)
            assert response.status_code == 200, page
            assert MARKUP not in response.text, page
    assert "&lt;script&gt;" in admin_client.get(url(Participant)).text


def test_lists_show_history_only_when_asked(market, admin_client):
    load_rows(roles=f"{SITE},FRMP,RETAILC,2026-01-01,")

    def holders(query):
        rows = (
            admin_client.get(f"{url(Role)}?q={SITE}&role__exact=FRMP{query}")
            .context["cl"]
            .result_list
        )
        return [row.participant_id for row in rows]

    assert holders("") == ["RETAILA", "RETAILC"]
    assert holders("&show=today") == ["RETAILC"]
    assert holders("&show=all") == ["RETAILA", "RETAILA", "RETAILC"]


def test_an_nmis_page_shows_its_roles_meters_streams_and_the_points_behind(market, admin_client):
    page = admin_client.get(url(Nmi, "change", Nmi.objects.get(nmi=FACTORY).pk)).text
    for expected in ("RETAILB", "M0000005", ">E1<", "8801000006", "test, through msats load"):
        assert expected in page


@pytest.mark.parametrize("model", [Participant, Nmi, Role])
def test_standing_data_cannot_be_edited_around_the_rules(market, admin_client, model):
    pk = model.objects.first().pk
    for page in (url(model, "change", pk), url(model, "delete", pk)):
        assert admin_client.post(page).status_code == 403


def test_an_administrator_revokes_a_key(gateway, admin_client):
    retailer = gateway("RETAILC")
    admin_client.post(
        url(ApiKey), {"action": "revoke", "_selected_action": ApiKey.objects.get().pk}
    )
    assert retailer.call("GET", "getQueueMetaData").status_code == 401
