"""The pages for a participant's gateway, queue and logins."""

import pytest
from django.contrib.auth.models import User
from django.utils import timezone

from b2b.models import Gateway, QueueItem
from b2b.outbound import queue_lengths
from msats.console.models import Member
from registry.models import Change
from tests.msats.console.participants.visitors import home, press, staff_with
from tests.support import messages
from tests.support.pages import PASSWORD, portal_user, staff, words


@pytest.mark.slow
def test_a_gateway_keeps_its_secret_and_a_stale_tab_undoes_nothing(market, admin_client):
    address = home("RETAILA", "gateway/")
    stale = admin_client.get(address)
    saved = press(admin_client, stale, "Save", b2b_url="http://127.0.0.1:9", push_key="s3cret")
    assert "s3cret" not in saved.text + Change.objects.latest("pk").summary
    saved = press(admin_client, stale, "Save", high_mark="0")
    row = Gateway.objects.get()
    assert (row.b2b_url, row.push_key, row.high_mark) == ("http://127.0.0.1:9", "s3cret", 0)
    for typed, fault in (({"b2m_url": "nowhere"}, "http or https"), ({"low_mark": 9}, "low mark")):
        assert fault in str(press(admin_client, saved, "Save", **typed).context["form"].errors)
    press(admin_client, saved, "Save", forget_push_key="on")
    assert Gateway.objects.values_list("push_key", "low_mark", "b2m_url").get() == ("", None, "")
    assert admin_client.get(f"/admin/b2b/gateway/{row.pk}/change/").url == address
    assert staff("Auditor").post(address, {"release": "r38"}).status_code == 403


@pytest.mark.slow
def test_a_queue_says_why_it_is_stuck_and_is_pushed_again(gateway, admin_client, monkeypatch):
    gateway("RETAILC").send(messages.transfer())
    waiting, address = len(gateway("RETAILC").waiting()), home("RETAILC", "queue/")
    head = QueueItem.objects.filter(recipient="RETAILC").earliest("pk")
    failure = {"parked": True, "failing_since": timezone.now(), "error": "It answered <500>"}
    QueueItem.objects.filter(pk=head.pk).update(**failure)
    assert "Pushes to RETAILC have failed" in words(admin_client.get("/admin/"))
    page = admin_client.get(address)
    assert f"{waiting} messages are waiting" in words(page)
    assert "Parked It answered <500>" in words(page) and "CATS" not in words(page)
    listed = admin_client.get("/admin/b2b/queueitem/", {"q": "retailc"}).context["cl"].result_list
    assert [each.recipient for each in listed] == ["RETAILC"] * waiting
    assert staff("Auditor").post(address).status_code == 403
    again = words(press(admin_client, page, "Push them again now"))
    assert "pushing 1 message again" in again and "Parked" not in again
    monkeypatch.setattr(queue_lengths, "MAX_COUNTED", 1)
    assert "Counting stops at 1 in a queue" in words(admin_client.get(address))


def test_a_new_password_ends_a_login_and_is_never_set_for_staff(market):
    user, granter = portal_user("RETAILA"), staff_with("Auditor", "grant_portal_login")
    address = f"/admin/console/member/{Member.objects.get().pk}/change/"
    typed = {"new_password1": PASSWORD, "new_password2": PASSWORD}
    assert staff("Registry administrator").post(address, typed).status_code == 403
    granter.post(address, typed)
    assert User.objects.get(username="retaila").check_password(PASSWORD)
    assert user.get("/portal/").url.startswith("/portal/login/")
    User.objects.filter(username="retaila").update(is_staff=True)
    assert granter.post(address, typed).status_code == 403
