"""What is back-dated is previewed, and then done once, with its reason."""

from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext

from msats.mdm.models import Price
from registry.models import Change, Meter, Role
from tests.support.changes import apply, role, row
from tests.support.markets import BATTERY, FACTORY, SITE, holder
from tests.support.pages import confirm, words

BACK_DATED = {"participant_id": "RETAILC", "from_date": "2026-11-02", "to_date": "2026-11-03"}


def change_frmp(client, nmi=SITE, **typed):
    held = Role.objects.as_at(None).filter(nmi=nmi, role="FRMP").earliest("from_date")
    return client.post(f"/admin/registry/role/{held.pk}/state/", BACK_DATED | typed, follow=True)


def everything():
    """A digest of each of our tables."""
    models = (each for each in apps.get_models() if each._meta.managed)
    names = sorted({each._meta.db_table for each in models})
    digests = (f"(SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM {n} t)" for n in names)
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {', '.join(digests)}")
        return dict(zip(names, cursor.fetchone(), strict=True))


def test_a_preview_says_what_changes_and_for_whom_and_leaves_no_trace(
    market, admin_client, django_capture_on_commit_callbacks
):
    before = everything()
    with django_capture_on_commit_callbacks() as wake_ups, CaptureQueriesContext(connection) as run:
        page = words(change_frmp(admin_client))
    # No index finds a write's prices.
    assert not [each for each in run if Price._meta.db_table in each["sql"]]
    assert (everything(), wake_ups) == (before, [])
    assert (
        f"This will change the FRMP of NMI {SITE} from Retailer A (RETAILA) to "
        "Retailer C (RETAILC), from 2026-11-02 to 2026-11-03."
    ) in page
    assert f"Retailer A (RETAILA) Stops being the FRMP of NMI {SITE}" in page
    assert f"Retailer C (RETAILC) Becomes the FRMP of NMI {SITE}" in page
    assert "and is the FRMP" not in page
    assert "It changes no week that has been billed" in page


def test_it_needs_a_reason_and_acts_once_however_often_it_is_confirmed(market, admin_client):
    preview, entries = change_frmp(admin_client), Change.objects.count()
    assert "Say why" in words(confirm(admin_client, preview, " "))
    assert "at most 500" in words(confirm(admin_client, preview, "x" * 501))
    edited = confirm(admin_client, preview, edit="yes")
    assert edited.context["form"]["to_date"].value() == "2026-11-03"
    assert holder(SITE, "2026-11-02") == "RETAILA"

    assert "Changed the FRMP" in words(confirm(admin_client, preview, "<b>Late</b> transfer"))
    assert holder(SITE, "2026-11-02") == "RETAILC"
    apply(role("FRMP", "RETAILA", SITE, from_date="2026-11-02", to_date="2026-11-03"))
    again = confirm(admin_client, preview)
    assert "has not been done again" in words(again)
    assert "Reason: <b>Late</b> transfer" in words(again)
    assert (holder(SITE, "2026-11-02"), Change.objects.count()) == ("RETAILA", entries + 2)


def test_a_confirmation_is_refused_if_it_would_now_do_something_else(market, admin_client):
    preview = change_frmp(admin_client)
    apply(role("FRMP", "RETAILB", SITE, from_date="2026-11-03", to_date="2026-11-03"))
    refused = confirm(admin_client, preview)
    assert "what this would do has changed" in words(refused)
    assert "from Retailer B (RETAILB) to Retailer C" in words(refused)
    assert holder(SITE, "2026-11-02") == "RETAILA"
    confirm(admin_client, refused)
    assert holder(SITE, "2026-11-03") == "RETAILC"


def test_a_change_from_today_has_no_second_step(market, admin_client):
    page = change_frmp(admin_client, BATTERY, from_date="2026-11-05", to_date="")
    assert "Changed the FRMP" in words(page) and holder(BATTERY, "2026-11-05") == "RETAILC"


def test_a_preview_shows_knock_on_effects_and_never_a_password(market, admin_client):
    meter = Meter.objects.get(nmi=FACTORY)
    typed = {"from_date": "2026-11-02", "install_type": "MRIM", "status": "C"}
    apply(row("exemptions", nmi=FACTORY, rule="REG-9", to_date="2099-01-01", reason="Agreed"))
    address = f"/admin/registry/meter/{meter.pk}/state/"
    preview = admin_client.post(address, typed | {"password": "hunter2"})
    assert f"The FRMP of NMI {BATTERY} ended" in words(preview)
    assert "under SSP-4" in words(preview) and "hunter2" not in preview.text
    assert "has changed" in words(confirm(admin_client, preview))
    confirm(admin_client, preview, password="hunter2")
    assert Meter.objects.as_at(None).get(nmi=meter.nmi, install_type="MRIM").password == "hunter2"
