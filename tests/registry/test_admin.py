import pytest
from django.contrib import admin
from django.urls import reverse
from unfold.admin import ModelAdmin

from b2b.models import ApiKey
from msats.aemo_apis.models import BlindUpdate, MeterExemption
from msats.billing.models import Statement
from msats.billing.statements import disputes
from msats.cats.models import BulkChange
from registry.core import audit
from registry.models import Nmi, Participant, Role
from tests.msats.billing import manual_examples
from tests.msats.billing.residue import example as residue
from tests.support import weeks
from tests.support.changes import apply, nmi, registration, row
from tests.support.markets import FACTORY, SITE, load_files, load_rows, set_clock
from tests.support.messages import service_order, transfer
from tests.support.pages import add_member
from tests.support.requests import report

MARKUP = "<script>alert(1)</script>"


def url(model, view="changelist", *args):
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{view}", args=args)


def bill_a_week_with_everything(admin_client):
    set_clock("2026-11-15T09:00")
    weeks.load_days()
    weeks.load_tables(
        rates=["rate,from_date,to_date,percent", "BANK_BILL,2026-01-01,,4"],
        fees=["fee,from_date,to_date,basis,rate", f"{MARKUP},2026-01-01,,ACE,1"],
        timetable=["step,from_date,to_date,business_days", "revision0,2026-01-01,,21"],
        units=["duid,participant_id,region,from_date,to_date", "BESS1,FLEXCO,NSW1,2026-01-01,"],
        enablements=["settlement_date,period,duid,service,mw", "2026-12-01,,BESS1,RAISEREG,1"],
        costs=["kind,region,from_date,to_date,amount", "direction,NSW1,2026-11-08,2026-11-08,9"],
        payments=["reference,participant_id,kind,amount", f"{MARKUP},FLEXCO,direction,9"],
        directions=["reference,nmi,settlement_date,period,mwh", f"{MARKUP},{SITE},2026-11-08,1,0"],
        contribution_factors=["participant_id,from_date,to_date,factor", "RETAILA,2026-01-01,,0.1"],
        saps_prices=["region,from_date,to_date,price", "NSW1,2026-07-01,,80"],
        local_area_settings=["local_area,from_date,to_date,ufe_benchmark", "NORTH,2026-01-01,,3"],
        credit_settings=[
            "participant_id,from_date,to_date,credit_support,prudential_margin,instrument",
            f"RETAILB,2026-01-01,,10,1,{MARKUP}",
        ],
        reallocations=[
            "reference,credit_party,debit_party,from_date,to_date,kind,quantity",
            "R1,RETAILA,FLEXCO,2026-11-08,2026-11-08,DOLLARS,1",
        ],
    )
    load_rows(participants="GRIDCO,Grid,TNSP,2026-01-01,,")
    weeks.load_tables(
        interconnectors=[residue.LINKS, "VIC1-NSW1,VIC1,NSW1,2025-07-01,,0.4"],
        flows=[residue.FLOWS, "2026-11-08,,VIC1-NSW1,10,0.5"],
        residue_recipients=[residue.RECIPIENTS, "NSW1,GRIDCO,2026-01-01,"],
        residue_units=[residue.UNITS, "RETAILA,VIC1,NSW1,2026-10-01,2026-12-31,300,1000"],
        gst_treatments=["line,from_date,to_date,taxable", "fees,2026-01-01,,N"],
    )
    manual_examples.load("demand-response.md")
    # RETAILB is the debtor, so that no rebate brings it within its trading limit.
    example = manual_examples.files("reliability-obligation.md")
    positions = example["uncontracted_positions.csv"].replace("RETAILA", "RETAILB")
    load_files(example | {"uncontracted_positions.csv": positions})
    statement = Statement.objects.get(billing__run=weeks.bill(), participant_id="RETAILA")
    with audit.recording(actor="RETAILA", channel="test") as entry:
        disputes.raise_dispute(entry=entry, statement=statement, reason=MARKUP)
    set_clock("2026-11-16T09:00")
    add_member(admin_client, "RETAILA")


@pytest.mark.slow
def test_every_page_opens_and_shows_users_text_as_text(gateway, peer, admin_client, settings):
    # The sidebar is the same on every page, has no user's text, and is much of each page's cost.
    settings.UNFOLD = settings.UNFOLD | {"SIDEBAR": {"navigation": []}}
    retailer = gateway("RETAILC")
    peer("RETAILA").send("WIRESCO", service_order(number="&lt;script&gt;"))
    retailer.send(transfer())
    retailer.send(report("GenericReportParameters", "Snapshot"))
    retailer.post(MARKUP)
    BulkChange.objects.create(kind="ROLR", old="RETAILA", new="<b>", from_date="2026-11-12")
    when = "2026-11-05T09:00+10:00"
    BlindUpdate.objects.create(submitted_at=when, payload_id=MARKUP, response=MARKUP.encode())
    dates = dict.fromkeys(("exemption_date", "end_date"), "2026-11-05")
    MeterExemption.objects.create(created_at=when, status="REVIEW", action_taken=MARKUP, **dates)
    set_clock("2026-11-12T09:00")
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
        row("network_tariffs", tariff_code="<b>", participant_id="WIRESCO", description=MARKUP),
        row("profile_names", profile_name="NSLP", description=MARKUP),
        row("embedded_networks", network_code="MALL", description=MARKUP),
        nmi(FACTORY, from_date="2026-12-01", scheduled="Y"),
        row("devices", device="LED", watts="20", description=MARKUP),
        row("schedules", schedule="NIGHT", on_time="18:00", off_time="6:00"),
        row("inventories", nmi=SITE, device="LED", schedule="NIGHT", count="1"),
        row(
            "sample_tests",
            nmi=SITE,
            device="LED",
            participant_id="METERMC",
            level="NORMAL",
            recorded="1",
            found="1",
            area=MARKUP,
        ),
        row("sample_test_requests", nmi=SITE, participant_id="RETAILA", reference=MARKUP),
        row("direct_billing", nmi=SITE, participant_id="RETAILA", reference=MARKUP),
        row("issued_nmis", nmi="8801000000", participant_id="NMISPCO", role="NMISP"),
    )
    bill_a_week_with_everything(admin_client)
    asked = admin_client.get("/admin/").wsgi_request
    for model, own in admin.site._registry.items():
        pages = [url(model), url(model) + "?q=41&o=1"]
        has_own_list = type(own).changelist_view is not ModelAdmin.changelist_view
        pages += [url(model) + "?q=x"] * bool(has_own_list or own.get_search_fields(asked))
        assert model.objects.exists(), model
        pages += [url(model, "add")] * own.has_add_permission(asked)
        pages += [
            url(model, "change", each.pk) for each in (model.objects.first(), model.objects.last())
        ]
        for page in dict.fromkeys(pages):
            response = admin_client.get(page, follow=True)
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
    """The register of NER S7.1."""
    page = admin_client.get(url(Nmi, "change", Nmi.objects.get(nmi=FACTORY).pk), follow=True).text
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
