"""The front page, and logging in at either site's page."""

import pytest
from django.contrib.auth.models import User
from django.test import Client

from msats.console.models import Member
from tests.support import shadows
from tests.support.pages import PASSWORD, links, words

ADMIN, PORTAL = "/admin/login/", "/portal/login/"


@pytest.fixture
def log_in(db):
    User.objects.create_user("staff", password=PASSWORD, is_staff=True)
    User.objects.create_user("neither", password=PASSWORD)
    user = User.objects.create_user("member", password=PASSWORD)
    Member.objects.create(user=user, participant_id="RETAILA")

    def attempt(page, name, password=PASSWORD, **more):
        return Client().post(page, {"username": name, "password": password, **more})

    return attempt


def test_the_front_page_leads_to_all_three_and_says_what_a_shadow_has(db, client):
    page = client.get("/")
    assert {"/admin/", "/portal/", "/api/v1/docs/"} <= set(links(page))
    assert "msats apikey" in words(page) and "shadow" not in words(page)
    shadows.open_shadow("RETAILB")
    text = words(client.get("/"))
    assert "check a bill" in text and "aseXML" not in text and "RETAILB" not in text


def test_a_right_password_leads_to_the_users_own_site(log_in):
    for page, name, wanted, reached in (
        (ADMIN, "member", "/admin/", "/portal/"),
        (ADMIN, "member", "", "/portal/"),
        (ADMIN, "member", "/portal/keys/", "/portal/keys/"),
        (PORTAL, "staff", "/portal/keys/", "/admin/"),
        (ADMIN, "staff", "/admin/b2b/message/", "/admin/b2b/message/"),
        (PORTAL, "member", "https://elsewhere.example/", "/portal/"),
    ):
        assert log_in(page, name, next=wanted).url == reached, (page, name, wanted)


def test_neither_page_helps_a_guess_and_they_share_one_limit(log_in):
    guesses = (("member", "wrong"), ("nobody", "wrong"), ("neither", PASSWORD))
    answers = [log_in(page, *guess) for page in (ADMIN, PORTAL) for guess in guesses]
    assert len({(each.status_code, str(each.context["form"].errors)) for each in answers}) == 1
    tries = [log_in(page, "staff", "wrong") for page in (ADMIN, PORTAL, ADMIN, PORTAL, ADMIN)]
    assert [each.status_code for each in tries] == [200] * 5
    assert [log_in(page, "staff").status_code for page in (ADMIN, PORTAL)] == [429, 429]
