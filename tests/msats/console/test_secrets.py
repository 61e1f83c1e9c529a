"""Meter passwords, customers' details, amounts and portal logins each need their own permission."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import Group, Permission, User

from b2b.models import Message, ServiceOrder
from msats.billing import ledger
from msats.cats.models import ChangeRequest
from msats.console import groups
from msats.console.models import Member
from registry.changes import notices
from registry.core import audit
from registry.models import Change, Notice
from tests.support import messages
from tests.support.gateways import statuses
from tests.support.markets import SITE
from tests.support.pages import add_member, portal_user, staff
from tests.support.requests import meter, request, tags

PASSWORDS = ["hunter2", "hunter3"]
DETAILS = ["Oxygen", "Ventilator", "Nguyen", "Dialysis", "Kidney", "Insulin"]


def life_support(status, equipment):
    about = tags(NMI=SITE, Reason="Update", Status=status, Equipment=equipment)
    modified = tags(LastModifiedDateTime="2026-11-05T09:00:00+10:00")
    return tags(LifeSupportNotification=tags(LifeSupportData=about + modified))


@pytest.fixture
def archive(gateway, peer):
    """Secrets in accepted, rejected and unreadable messages, and in a copy and a reply."""
    provider, retailer, network = gateway("METERMP"), peer("RETAILA"), peer("WIRESCO")
    for password, status in (("hunter2", "Accept"), ("hunter3" * 3, "Reject")):
        change = request("3051", SITE, "2026-11-05", meters=meter("M0000004", Password=password))
        assert statuses(provider.send(change))[0] == status
    provider.waiting()

    notice = life_support("Registered - Medical Confirmation", "Oxygen Concentrator")
    assert statuses(retailer.send("WIRESCO", notice, group="CUST", ids=["T1"])) == ["Accept"]
    assert statuses(retailer.send("WIRESCO", life_support("Ventilator", None))) == ["Reject"]
    retailer.post(retailer.message("WIRESCO", "<Kidney machine"))
    later = notice.replace("</LifeSupportData>", "<Novel>Insulin</Novel></LifeSupportData>")
    assert statuses(retailer.send("WIRESCO", later, group="CUST", release="r48")) == ["Accept"]
    refusal = messages.transaction_acknowledgement(
        "WIRESCO", "T1", "Reject", to="RETAILA", group="CUST"
    )
    event = tags(Event=tags(Code=202, Explanation="We have Dialysis"))
    refusal = refusal.replace('+10:00"/>', f'+10:00">{event}</TransactionAcknowledgement>')
    assert statuses(network.post(refusal, network.context("CUST"))) == ["Accept"]
    name = tags(PersonName=tags(NameTitle="Ms", GivenName="Mai", FamilyName="Nguyen"))
    order = messages.service_order(notify=["METERMP"]).replace(
        "</ServiceOrder>", f"</ServiceOrder>{tags(CustomerDetail=name)}"
    )
    assert statuses(retailer.send("WIRESCO", order)) == ["Accept"]
    Message.objects.filter(status="Accept", sender="METERMP").update(error="Failed on 'hunter2'")


def found(text):
    return [each for each in (*PASSWORDS, *DETAILS) if each in text]


def admin_pages(client, *models):
    responses = [
        client.get(f"/admin/{model._meta.label_lower.replace('.', '/')}/{pk}/change/")
        for model in models
        for pk in model.objects.values_list("pk", flat=True)
    ]
    assert {each.status_code for each in responses} == {200}
    return "".join(each.text for each in responses)


def give(username, codename):
    User.objects.get(username=username).user_permissions.add(
        Permission.objects.get(codename=codename)
    )


@pytest.mark.slow
def test_each_kind_of_secret_needs_its_own_permission(archive):
    auditor = staff("Auditor")
    text = admin_pages(auditor, Message, ServiceOrder, ChangeRequest)
    assert found(text) == []
    assert all(each in text for each in ("M0000004", "LifeSupportNotification", "Re-energisation"))
    give("Auditor", "read_meter_passwords")
    assert found(admin_pages(auditor, Message)) == PASSWORDS
    give("Auditor", "read_customer_details")
    assert found(admin_pages(auditor, Message)) == PASSWORDS + DETAILS


@pytest.mark.slow
def test_the_operators_key_reads_no_secret_and_the_parties_read_their_own(archive, api):
    def read(who):
        listed = api(who, "messages/").json()["results"]
        paths = (f"messages/{each['id']}/{form}" for each in listed for form in ("", "original/"))
        return found("".join(api(who, path).body.decode() for path in paths))

    assert read("NEMMCO") == []
    assert read("RETAILA") == DETAILS
    assert read("WIRESCO") == ["Oxygen", "Nguyen", "Dialysis", "Insulin"]
    sent = Message.objects.filter(sender="METERMP").earliest("pk")
    assert found(portal_user("METERMP").get(f"/portal/messages/{sent.pk}/").text) == ["hunter2"]


@pytest.mark.parametrize(
    "address",
    [
        "cats/changerequest/?rows__icontains=hunter",
        "b2b/message/?error__contains=hunter",
        "b2b/message/?body__regex=hunter",
        "registry/change/?summary__contains=123",
        "registry/notice/?message__contains=123",
    ],
)
def test_no_filter_finds_a_secret_a_letter_at_a_time(db, address):
    assert staff("Registry administrator").get(f"/admin/{address}").status_code == 400


@pytest.mark.slow
def test_amounts_are_only_for_those_who_may_see_statements(market):
    with audit.recording(actor="analyst", channel="admin") as entry:
        amount = Decimal("7654.32")
        ledger.record_money(entry=entry, participant_id="RETAILA", kind="deposit", amount=amount)
        notices.notify(["RETAILA"], "Statement 1 is issued: -$7,654.32", entry.recorded_at)
    pages = [f"{model}/" for model in ("change", "notice")]
    pages += [f"{m._meta.model_name}/{m.objects.latest('pk').pk}/change/" for m in (Change, Notice)]
    for group, sees in (("Registry administrator", False), ("Auditor", True)):
        user = staff(group)
        for page in pages:
            text = user.get(f"/admin/registry/{page}").text
            assert ("654.32" in text, "(an amount)" in text) == (sees, not sees), page
        for word, is_found in (("654.32", sees), ("deposit", True)):
            assert ("for RETAILA" in user.get(f"/admin/registry/change/?q={word}").text) == is_found


def test_granting_a_portal_login_needs_its_own_permission(market):
    administrator = staff("Registry administrator")
    add_member(administrator, "RETAILA")
    assert not Member.objects.exists()
    give("Registry", "grant_portal_login")
    add_member(administrator, "RETAILA")
    assert Member.objects.get().participant_id == "RETAILA"


def test_an_upgrade_gives_no_group_these_and_takes_none_that_was_given(db):
    special = Permission.objects.filter(codename__regex="^(read|grant|issue)_")
    assert special.count() == 4
    Group.objects.get(name="Auditor").permissions.add(special.get(codename="read_meter_passwords"))
    groups.install()
    assert list(special.exclude(group=None).values_list("group__name", "codename")) == [
        ("Auditor", "read_meter_passwords")
    ]
