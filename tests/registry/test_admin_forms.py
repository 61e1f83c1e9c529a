"""Administrators change the registry through the same operations as everything else."""

from datetime import date

import pytest
from django.apps import apps
from django.contrib import admin
from django.contrib.auth.models import Permission
from django.urls import reverse
from lxml import html

from msats.cats.models import TimeFrame
from registry.market_folder.writer import export
from registry.models import Change, Datastream, Dated, Exemption, Meter, Nmi, Participant, Role
from tests.support.changes import NEW, apply, meter, nmi, participant, point, role
from tests.support.markets import BATTERY, FACTORY, SITE, holder, load
from tests.support.pages import words


def url(model, view, row=None):
    return reverse(
        f"admin:{model._meta.app_label}_{model._meta.model_name}_{view}",
        args=[row.pk] if row else [],
    )


def current(model, **key):
    return model.objects.as_at(None).on(date(2026, 11, 5)).get(**key)


@pytest.fixture
def submit(market, admin_client):
    """Opens a form, fills in some fields, and sends the rest as a browser would."""

    def send(address, **typed):
        page = html.fromstring(admin_client.get(address).text)
        form = next(
            f
            for f in page.forms
            if set(typed) <= set(f.inputs.keys())
            and (f.method == "POST" or "on" in f.inputs)
            and "logout" not in (f.action or "")
        )
        data = {}
        for name, value in form.form_values():
            data.setdefault(name, []).append(value)
        go = admin_client.post if form.method == "POST" else admin_client.get
        response = go(address.partition("?")[0], data | typed, follow=True)
        response.words = " ".join(html.fromstring(response.text).text_content().split())
        return response

    return send


@pytest.mark.slow
def test_a_participant_applies_and_is_registered(submit):
    submit(url(Participant, "add"), participant_id="newco", name="'=New & Co")
    step = "/admin/registry/registration/add/?participant_id=NEWCO"
    assert (
        "cannot become suspended"
        in submit(step, category="IRP", status="SUSPENDED", reason="x").words
    )
    submit(step, category="IRP", status="APPLIED", reason="Lodged", from_date="2026-11-05")
    assert "Approved" in submit(step, category="IRP", status="REGISTERED", reason="Approved").words
    row = current(Participant, participant_id="NEWCO")
    assert (row.name, row.categories) == ("'=New & Co", ["IRP"])
    assert (
        "exists on those days already"
        in submit(url(Participant, "add"), participant_id="NEWCO", name="x").words
    )
    submit(url(Participant, "change_row", row), name="Renamed", meter_types=["8A", "4"])
    row = current(Participant, participant_id="NEWCO")
    assert (row.name, row.categories, row.meter_types) == ("Renamed", ["IRP"], ["4", "8A"])


def test_a_refusal_appears_on_the_form_with_its_key_and_clause(submit):
    typed = {
        "nmi": NEW,
        "jurisdiction": "NSW",
        "classification": "SMALL",
        "status": "A",
        "tni": "NAAA",
        "dlf_code": "LV01",
    }
    refused = submit(url(Nmi, "add"), **typed)
    assert "REG-1 (NER 2.1A.3, 3.15.3): there is no FRMP" in refused.words
    assert f'value="{NEW}"' in refused.text
    assert not Nmi.objects.filter(nmi=NEW).exists()
    assert "is not an NMI" in submit(url(Nmi, "add"), **typed | {"nmi": "41"}).words

    roles = {
        "FRMP": "RETAILA",
        "LNSP": "WIRESCO",
        "MC": "METERMC",
        "MDP": "METERMDP",
        "MPB": "METERMP",
    }
    typed |= {f"role_{role}": each for role, each in roles.items()}
    assert (
        f"Added NMI {NEW}, from 2026-11-05 onwards, with 1 meter and 5 roles."
        in submit(url(Nmi, "add"), **typed, serial="M1", install_type="COMMS4D").words
    )
    assert (holder(NEW, "2026-11-05"), current(Meter, nmi=NEW).serial) == ("RETAILA", "M1")


@pytest.mark.slow
def test_a_change_states_only_what_was_edited_and_is_audited_before_and_after(submit, admin_client):
    stale = current(Nmi, nmi=FACTORY)
    apply(nmi(FACTORY, locality="Elsewhere", from_date="2026-11-20"))
    saved = submit(url(Nmi, "change_row", stale), classification="SMALL")
    assert f"{BATTERY} has no FRMP, under SSP-10" in saved.words
    rows = Nmi.objects.as_at(None).filter(nmi=FACTORY).order_by("from_date")
    assert list(rows.values_list("classification", "locality")) == [
        ("LARGE", ""),
        ("SMALL", ""),
        ("SMALL", "Elsewhere"),
    ]
    change = Change.objects.latest("recorded_at")
    assert (change.actor, change.channel) == ("admin", "admin")
    page = words(admin_client.get(url(Change, "change", change)))
    assert "Classification Large customer (LARGE) Small customer (SMALL)" in page
    ended = f"The FRMP of NMI {BATTERY} ended from 2026-11-05 onwards"
    assert f"{ended} Participant Flexible Trader (FLEXCO) \N{EN DASH}" in page


@pytest.mark.parametrize("model", [Participant, Nmi, Meter, Role, Datastream])
def test_saving_a_form_untouched_changes_nothing(submit, model):
    apply(
        meter(
            "COMMS2",
            "4103000001",
            "M0000001",
            from_date="2025-07-01",
            latitude="-33.5",
            password="hunter2",
            induction="Y",
            interval_minutes="5",
            last_test_date="2026-01-02",
        )
    )
    row = model.objects.as_at(None).order_by(*model.KEY).first()
    assert "Nothing changed." in submit(url(model, "change_row", row), from_date="2026-11-05").words


def test_what_is_typed_survives_an_export_and_a_load(submit, tmp_path):
    assert (
        "Changed the model"
        in submit(url(Meter, "change_row", current(Meter, nmi=SITE)), model="A\xa0B").words
    )
    export(folder=tmp_path)
    assert load(tmp_path) == ([], [])


@pytest.mark.slow
def test_a_password_is_kept_and_never_shown(submit, admin_client):
    submit(url(Meter, "change_row", current(Meter, nmi=SITE)), password="hunter2")
    submit(url(Meter, "change_row", current(Meter, nmi=SITE)), model="X1")
    row = current(Meter, nmi=SITE)
    assert (row.password, row.model) == ("hunter2", "X1")
    change = Change.objects.latest("recorded_at")
    for page in (
        url(Meter, "change", row),
        url(Meter, "change_row", row),
        url(Change, "change", change),
    ):
        assert "hunter2" not in admin_client.get(page).text
    assert admin_client.get(url(Meter, "changelist") + "?password__startswith=h").status_code == 400


def test_a_meter_is_exchanged_together_with_its_provider(submit):
    apply(participant("OLDMP", "MP", meter_types="6"), participant("NEWMP", "MP", meter_types="4"))
    apply(point(NEW, "BASIC", roles={"MPB": "OLDMP"}))
    typed = {"serial": "M2", "install_type": "COMMS4D", "replaces": "M1"}
    assert "REG-4" in submit(url(Meter, "add") + f"?nmi={NEW}", **typed).words
    submit(url(Meter, "add") + f"?nmi={NEW}", **typed, role_MPB="NEWMP")
    assert [current(Meter, nmi=NEW, serial=each).status for each in ("M1", "M2")] == ["R", "C"]


def test_a_temporary_meter_replaces_the_old_one_only_for_its_own_days(submit):
    typed = {"serial": "TMP", "install_type": "COMMS3", "replaces": "M0000004"}
    submit(
        url(Meter, "add") + f"?nmi={SITE}", **typed, from_date="2026-12-01", to_date="2026-12-10"
    )
    rows = Meter.objects.as_at(None).filter(serial="M0000004").order_by("from_date")
    assert list(rows.values_list("to_date", "status")) == [
        (date(2026, 11, 30), "C"),
        (date(2026, 12, 10), "R"),
        (date.max, "C"),
    ]


def test_editing_only_the_dates_extends_a_row_but_never_quietly_fails_to_end_it(submit):
    apply(role("FRMP", "RETAILC", SITE, from_date="2026-12-01"))
    page = url(Role, "change_row", current(Role, nmi=SITE, role="FRMP"))
    assert "does not end it; use End" in submit(page, to_date="2026-11-20").words
    assert "from Retailer C (RETAILC) to Retailer A (RETAILA)" in submit(page, to_date="").words
    assert holder(SITE, "2026-12-01") == "RETAILA"


def test_only_the_registry_writes_a_prior_mark(submit):
    typed = {"nmi": BATTERY, "to_date": "2026-12-01", "reason": "Agreed"}
    assert "Only the registry" in submit(url(Exemption, "add"), **typed, rule="PRIOR").words
    assert not Exemption.objects.exists()
    assert "Added exemption" in submit(url(Exemption, "add"), **typed, rule="SSP-2").words


def test_a_role_is_ended_unless_the_rules_need_it(submit):
    needed, optional = (current(Role, nmi=each, role="FRMP") for each in (SITE, BATTERY))
    assert "REG-1" in submit(url(Role, "end_row", needed), from_date="2026-11-10").words
    submit(url(Role, "end_row", optional), from_date="2026-11-10")
    assert [holder(BATTERY, day) for day in ("2026-11-09", "2026-11-10")] == ["FLEXCO", None]


@pytest.mark.slow
def test_an_ineligible_point_is_refused_and_an_eligible_one_established(submit):
    premises = current(Nmi, nmi=SITE)
    typed = {
        "install_type": "COMMS8B",
        "frmp": "FLEXCO",
        "nmisp": "NMISPCO",
        "measures_other_supply": "no",
    }
    checked = submit(url(Nmi, "check_eligibility", premises), **typed).words
    assert "Not eligible" in checked and "Fails: a large customer has a type 8B meter" in checked
    refused = submit(url(Nmi, "establish_point", premises), **typed, serial="B1")
    assert "SSP-8 (NER 7.2.6(c)(3), 7.8.1(e))" in refused.words

    checked = submit(url(Nmi, "check_eligibility", premises), **typed | {"install_type": "COMMS8A"})
    (link,) = html.fromstring(checked.text).xpath("//a[text()='Establish it']/@href")
    submit(link, serial="B1")
    assert current(Nmi, premises_nmi=SITE).nmi == "8801000000"
    assert holder("8801000000", "2026-11-05") == "FLEXCO"
    assert Datastream.objects.filter(nmi="8801000000").count() == 2


def test_an_edit_of_a_rule_row_is_audited(submit, admin_client):
    submit(url(TimeFrame, "change", TimeFrame.objects.get(code="1000")), days_back="12")
    assert "days back from 10 to 12" in words(admin_client.get(url(Change, "changelist")))
    summary = Change.objects.latest("recorded_at").summary
    assert summary.index("days_back=10") < summary.index("; after") < summary.index("days_back=12")


@pytest.mark.parametrize("model", [each for each in apps.get_models() if issubclass(each, Dated)])
def test_someone_who_may_only_view_cannot_change(market, client, django_user_model, model):
    viewer = django_user_model.objects.create_user("viewer", is_staff=True)
    viewer.user_permissions.set(Permission.objects.filter(codename__startswith="view_"))
    client.force_login(viewer)
    pages = [url(model, "add")]
    if row := model.objects.first():
        assert client.get(url(model, "change", row), follow=True).status_code == 200
        pages += [
            url(model, view, row)
            for view in ("change", "delete", "change_row", "end_row", "establish_point")
            if view in ("change", "delete", *admin.site.get_model_admin(model).actions_detail)
        ]
    assert {client.post(page).status_code for page in pages} == {403}
