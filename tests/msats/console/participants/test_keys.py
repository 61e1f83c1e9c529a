"""Keys: who may issue one, that it is shown once, and its name and last use."""

import logging
import re
from argparse import Namespace
from datetime import timedelta

import psycopg
import pytest
from django.contrib.sessions.models import Session
from django.db import connection, transaction
from django.db.models import F

from b2b.gateways import api_keys
from b2b.models import ApiKey
from msats.cli import apikey
from registry.core import clock
from registry.core.errors import Refused
from registry.models import Change
from tests.msats.console.participants.visitors import filled_in, home, press, staff_with
from tests.support.pages import links, portal_user, staff, words

KEYS, ISSUE = home("RETAILA", "keys/"), "Issue a key"


def key_on(response):
    return next(iter(re.findall("msats_[0-9a-f]{64}", response.text)), None)


def test_the_admin_issues_a_key_once_and_keeps_no_copy(market, admin_client, client, caplog):
    caplog.set_level(logging.DEBUG)
    add = "/admin/b2b/apikey/add/"
    assert add in links(admin_client.get("/admin/b2b/apikey/"))
    form = press(admin_client, admin_client.get(add), "Continue", participant_id="RETAILA")
    shown = press(admin_client, form, ISSUE, name="<b>Production")
    key = key_on(shown)
    assert "no-store" in shown["Cache-Control"] and "<b>Production" not in shown.text
    assert "None recorded" in words(shown)

    second_click = press(admin_client, form, ISSUE, name="<b>Production")
    assert not key_on(second_click) and "No second key was issued" in words(second_click)
    assert ApiKey.objects.count() == 1
    entry = Change.objects.latest("pk")
    assert (entry.actor, key[:12] in entry.summary) == ("admin", True)
    sessions = [each.get_decoded() for each in Session.objects.all()]
    kept = ApiKey.objects.values(), entry.summary, sessions, caplog.text, shown.cookies
    assert key[12:] not in str(kept) + admin_client.get(KEYS).text

    def call():
        return client.get("/api/v1/nmis/", headers={"x-eHub-APIKey": key}).status_code

    assert call() == 200
    assert re.search(r"2026-11-05 09:\d\d Works", words(page := admin_client.get(KEYS)))
    assert "Revoked" in words(press(admin_client, page, "Revoke")) and call() == 401


def test_issuing_takes_its_own_permission_and_the_operators_key_a_superuser(market, admin_client):
    administrator, issuer = staff("Registry administrator"), staff_with("Auditor", "issue_apikey")
    empty = administrator.get("/admin/b2b/apikey/")
    assert "it takes a superuser" in words(empty) and "/admin/b2b/apikey/add/" not in links(empty)
    for user, holder, is_allowed in (
        (administrator, "RETAILA", False),
        (issuer, "RETAILA", True),
        (issuer, "NEMMCO", False),
        (admin_client, "NEMMCO", True),
    ):
        address = home(holder, "keys/")
        assert (f'value="{ISSUE}"' in user.get(address).text) == is_allowed
        assert user.post(address, {"do": ISSUE}).status_code == (200 if is_allowed else 403)
    assert sorted(ApiKey.objects.values_list("participant_id")) == [("NEMMCO",), ("RETAILA",)]
    assert issuer.post(KEYS, {"do": "Revoke", "key": 1}).status_code == 403
    assert admin_client.post(home("NOBODY", "keys/"), {"do": ISSUE}).status_code == 404


def test_the_portal_and_the_command_name_a_key(market, capsys, monkeypatch):
    monkeypatch.setattr("msats.console.participants.connections.keys.MAX_KEYS", 2)
    apikey.run(Namespace(participant="retaila", rotate=None, name="Nightly job"))
    assert api_keys.owner(capsys.readouterr().out.removesuffix("\n")) == "RETAILA"
    for name in ("x" * 61, "two\nlines"):
        with pytest.raises(Refused, match="one line of at most 60"):
            apikey.run(Namespace(participant="retaila", rotate=0, name=name))
    user = portal_user("RETAILA")
    shown = press(user, user.get("/portal/keys/"), ISSUE, name="Gateway")
    assert key_on(shown) and re.search("Gateway msats_.* Nightly job msats_", words(shown))
    third = user.post("/portal/keys/", filled_in(shown, ISSUE))
    assert "has 2 keys that work" in words(third) and not key_on(third)


def test_a_keys_use_is_stored_once_a_minute(gateway):
    key = gateway("RETAILA").key

    def last_use_after_another():
        assert api_keys.owner(key) == "RETAILA"
        return ApiKey.objects.get().last_used_at

    first = last_use_after_another()
    assert first and last_use_after_another() == first
    ApiKey.objects.update(last_used_at=F("last_used_at") - timedelta(seconds=61))
    assert last_use_after_another() > first


def test_a_request_does_not_wait_for_another_that_is_storing_a_use(db):
    """The key is committed by a second connection, which then holds its row."""
    settings = connection.get_connection_params()
    where = {
        name: settings[name] for name in ("host", "port", "user", "dbname") if name in settings
    }
    with psycopg.connect(**where, autocommit=True) as other:
        other.execute(
            "INSERT INTO b2b_apikey (participant_id, prefix, digest, issued_at)"
            " VALUES ('RETAILA', 'k', %s, %s)",
            [api_keys.digest("key"), clock.now()],
        )
        try:
            with other.transaction(), transaction.atomic():
                other.execute("UPDATE b2b_apikey SET last_used_at = now()")
                connection.cursor().execute("SET LOCAL lock_timeout = '200ms'")
                assert api_keys.owner("key") == "RETAILA"
        finally:
            other.execute("DELETE FROM b2b_apikey")
