"""Parked messages, limits on keys and logins, logs, metrics, readiness and retention."""

import json
import logging
from datetime import timedelta

import pytest
from django.contrib.auth import authenticate
from django.contrib.auth.models import User
from django.db import OperationalError, connection
from django.db.models import F

from b2b import handlers
from b2b.archive import retention
from b2b.gateways import api_keys, rate_limits
from b2b.inbound import message_worker, receiver
from b2b.models import ApiKey, Message
from msats.cats.models import ChangeRequest
from msats.ops import audit as market_audit
from msats.ops import logins
from msats.ops.models import LoginTry
from msats.site.logs import Formatter
from registry.core import audit, jobs
from registry.core.errors import Refused
from registry.models import Notice
from tests.support import markets, messages
from tests.support.gateways import checked, codes, statuses
from tests.support.markets import FACTORY
from xsd.shared_schema import SharedSchema


@pytest.fixture
def crashing(monkeypatch):
    """A change request whose message ID is BAD crashes its handler, quoting a customer."""
    real = handlers.find("CATS", "CATSChangeRequest")

    def apply(message, transactions):
        real.apply(message, transactions)
        if message.message_id == "BAD":
            raise ValueError("Jane " + "Citizen")

    monkeypatch.setitem(handlers._handlers, ("CATS", "CATSChangeRequest"), handlers.Handler(apply))
    monkeypatch.setattr(jobs, "MAX_ATTEMPTS", 1)


def test_a_parked_message_is_told_to_its_sender_and_the_operator(gateway, crashing, api):
    retailer = gateway("RETAILC")
    retailer.send(messages.transfer(), message_id="BAD")
    retailer.send(messages.transfer(FACTORY))
    alert, *others = retailer.collect()
    assert (alert.tag, codes(alert)) == ("PayloadExceptionAlert", [999])
    assert alert.findtext("Event/KeyInfo") == "BAD"
    assert "CATSChangeResponse" in [each.tag for each in others]
    assert {each.participant_id for each in Notice.objects.all()} == {"NEMMCO", "RETAILC"}
    metrics = api("NEMMCO", "http://testserver/metrics").body.decode()
    assert 'msats_messages{state="parked"} 1.0' in metrics


@pytest.mark.parametrize(("deaths", "state"), [(jobs.MAX_ATTEMPTS, "done"), (15, "parked")])
def test_a_killed_worker_parks_a_message_only_if_it_keeps_dying(gateway, deaths, state):
    gateway("RETAILC").send(messages.transfer(), message_id="M1")

    def die():
        raise SystemExit

    for _ in range(deaths):
        with pytest.raises(SystemExit):
            jobs.attempt(Message.objects.get(message_id="M1"), die)
    message_worker.drain()
    assert Message.objects.get(message_id="M1").state == state


@pytest.mark.parametrize("fails", [False, True])
def test_a_worker_that_lost_its_claim_cannot_repeat_or_reopen_a_job(gateway, fails):
    gateway("RETAILC").send(messages.transfer(), message_id="M1")
    stale = Message.objects.get(message_id="M1")
    message_worker.drain()

    def work():
        User.objects.create(username="second effect")
        assert not fails

    jobs.attempt(stale, work)
    assert Message.objects.get(message_id="M1").state == "done"
    assert (User.objects.count(), ChangeRequest.objects.count()) == (0, 1)


def test_every_door_answers_503_while_the_database_is_down(gateway, client):
    key = gateway("NEMMCO").key

    def down(*_):
        raise OperationalError("the connection is lost")

    with connection.execute_wrapper(down):
        answers = [
            client.get("/ws/HubMessageManagement/1.0/ping", headers={"x-eHub-APIKey": key}),
            client.get("/ws/HubMessageManagement/1.0/ping"),
            client.get("/api/v1/nmis/", headers={"x-eHub-APIKey": key}),
            client.get("/metrics", headers={"x-eHub-APIKey": key}),
            client.post("/admin/login/", {"username": "a", "password": "b"}),
            client.get("/readyz"),
        ]
    assert [each.status_code for each in answers] == [503] * 6


def test_a_rotated_key_works_until_the_overlap_ends(gateway):
    def rotate(hours):
        with audit.recording(actor="test", channel="test") as entry:
            return api_keys.rotate(
                entry=entry, participant_id="RETAILA", overlap=timedelta(hours=hours)
            )

    first, other = gateway("RETAILA").key, gateway("RETAILB").key
    second = rotate(1)
    third = rotate(48)
    assert {api_keys.owner(each) for each in (first, second, third)} == {"RETAILA"}
    markets.set_clock("2026-11-05T10:01")
    assert [api_keys.owner(each) for each in (first, second)] == [None, "RETAILA"]
    with audit.recording(actor="test", channel="test") as entry:
        api_keys.revoke(entry=entry, keys=ApiKey.objects.filter(digest=api_keys.digest(second)))
    assert [api_keys.owner(each) for each in (second, third, other)] == [None, "RETAILA", "RETAILB"]
    with pytest.raises(Refused, match="overlap"):
        rotate(-1)


def test_bad_keys_are_limited_by_address_and_lock_no_gateway_out(
    gateway, client, monkeypatch, django_assert_num_queries
):
    monkeypatch.setattr(rate_limits, "_bad", {})
    monkeypatch.setattr(rate_limits, "BAD_KEYS_PER_MINUTE", 3)

    def ask(key, address="192.0.2.1"):
        return client.get("/api/v1/notices/", headers={"x-eHub-APIKey": key}, REMOTE_ADDR=address)

    good = gateway("RETAILA").key
    assert ask(good).status_code == 200
    assert [ask(f"guess{n}").status_code for n in range(4)] == [401, 401, 401, 429]
    with django_assert_num_queries(0):
        assert int(ask("guess")["Retry-After"]) > 0
    assert (ask(good).status_code, ask("guess", "192.0.2.2").status_code) == (200, 401)


def test_a_good_key_costs_two_queries(gateway, client, django_assert_num_queries):
    headers = {"x-eHub-APIKey": gateway("RETAILA").key}
    # Its first use in a minute is stored, which costs one more.
    with django_assert_num_queries(3):
        client.get("/ws/HubMessageManagement/1.0/ping", headers=headers)
    with django_assert_num_queries(2):
        assert client.get("/ws/HubMessageManagement/1.0/ping", headers=headers).content == b"pong"


@pytest.fixture
def login(db, client, settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    User.objects.create_superuser("ann", password="right")

    def attempt(password, name="ann", address="192.0.2.1", **extra):
        client.cookies.clear()
        form = {"username": name, "password": password}
        return client.post("/admin/login/", form, REMOTE_ADDR=address, **extra).status_code

    return attempt


def test_logins_are_limited_for_a_while(login):
    assert [login("wrong") for _ in range(4)] + [login("right")] == [200] * 4 + [302]
    assert [login("wrong") for _ in range(6)] + [login("right")] == [200] * 5 + [429] * 2
    assert login("right", address="192.0.2.2") == 302
    LoginTry.objects.update(at=F("at") - logins.WINDOW - timedelta(minutes=1))
    assert login("right") == 302


def test_logins_are_limited_across_names_addresses_and_pages(login, monkeypatch, settings):
    monkeypatch.setattr(logins, "PER_ADDRESS", 2)
    monkeypatch.setattr(logins, "PER_NAME", 3)
    settings.PUBLIC_URL = "https://msats.example"
    forged = [{"HTTP_X_FORWARDED_FOR": f"198.51.100.{n}, 192.0.2.9"} for n in range(3)]
    assert [login("wrong", f"u{n}", **forged[n]) for n in range(3)] == [200, 200, 429]
    assert authenticate(username="ann", password="right")
    assert [login("wrong", address=f"192.0.2.{n}") for n in range(4)] == [200, 200, 200, 429]
    assert authenticate(username="ann", password="right") is None


@pytest.mark.parametrize(
    ("subject", "status"),
    [
        ("CN=RETAILA,O=Retailer A", 200),
        ("CN=RETAILB", 403),
        ("", 403),
        ("O=x\\,CN=RETAILA", 403),
        ("CN=RETAILA,CN=RETAILB", 403),
    ],
)
def test_a_key_can_be_tied_to_a_certificate(gateway, client, settings, subject, status):
    settings.CLIENT_CERTIFICATES = True
    headers = {"x-eHub-APIKey": gateway("RETAILA").key, "X-Client-Subject": subject}
    assert client.get("/ws/HubMessageManagement/1.0/ping", headers=headers).status_code == status


@pytest.mark.parametrize("as_json", [True, False])
def test_logs_name_the_message_and_hold_no_key_or_customer(
    gateway, crashing, caplog, as_json, django_capture_on_commit_callbacks, monkeypatch
):
    monkeypatch.setattr(jobs, "wake", lambda *_, **__: None)
    caplog.set_level(logging.INFO, "b2b")
    retailer = gateway("RETAILC")
    with django_capture_on_commit_callbacks(execute=True):
        retailer.send(messages.transfer(), message_id="BAD")
    message_worker.drain()
    logging.getLogger("django.request").error("/%s at redis://:hunter2@broker", retailer.key)
    try:
        raise ValueError("Jane Citizen")
    except ValueError as error:
        logging.getLogger("celery.app.trace").exception("Task raised %r", error)

    lines = list(map(Formatter(as_json=as_json, quote_errors=False).format, caplog.records))
    assert not any(secret in "".join(lines) for secret in ("Citizen", retailer.key, "hunter2"))
    assert "builtins.ValueError" in lines[1] and "in apply" in lines[1]
    if as_json:
        events = [(each["event"], each["message_id"]) for each in map(json.loads, lines[:3])]
        names = ["Received a message", "A job failed", "Parked a job"]
        assert events == [(name, "BAD") for name in names]
    else:
        assert all('message_id="BAD"' in each for each in lines[:3])


def test_readiness_gives_the_hub_a_valid_message_and_keeps_none(market, client, monkeypatch):
    sent, receive = [], receiver.receive
    monkeypatch.setattr(receiver, "receive", lambda **given: sent.append(given) or receive(**given))
    assert client.get("/readyz").json()["hub"] is True
    assert checked(sent[0]["body"]).findtext("Header/To") == "NEMMCO"
    assert not Message.objects.exists()

    # As when a schema was spoilt while it was compiled.
    monkeypatch.setattr(SharedSchema, "errors", lambda *_: 1 / 0)
    assert client.get("/readyz").json()["hub"] is False
    monkeypatch.setattr(SharedSchema, "errors", lambda *_: [(1, "No type is known")])
    assert client.get("/readyz").json()["hub"] is False
    assert list(client.get("/healthz").json()) == ["database", "broker", "worker", "scheduler"]


def test_readiness_and_metrics_show_a_backlog(gateway, client, api):
    gateway("RETAILC").send(messages.transfer())
    assert client.get("/readyz").json()["backlog"] is True
    Message.objects.update(received_at=F("received_at") - timedelta(minutes=6))
    ready = client.get("/readyz")
    assert (ready.status_code, ready.json()["backlog"], ready.json()["worker"]) == (
        503,
        False,
        False,
    )

    url = "http://testserver/metrics"
    assert [api(who, url).status_code for who in ("", "RETAILC")] == [401, 403]
    metrics = api("NEMMCO", url).body.decode()
    assert 'msats_messages{state="pending"} 1.0' in metrics
    assert 'msats_delay_seconds{work="message"} 36' in metrics
    assert 'msats_request_seconds_count{part="hub",status="200"}' in metrics
    message_worker.drain()
    assert client.get("/readyz").json()["backlog"] is True
    assert 'msats_queued{recipient="RETAILC"}' in api("NEMMCO", url).body.decode()


def test_old_text_is_let_go_but_not_what_is_still_needed(gateway, peer, api, settings):
    retailer, network = gateway("RETAILC"), peer("WIRESCO")
    text = messages.message("RETAILC", messages.transfer(), message_id="OLD")
    retailer.post(text)
    retailer.collect()
    peer("RETAILA").send("WIRESCO", messages.service_order(), message_id="OPEN")
    network.collect()
    markets.set_clock("2026-11-08T09:00")
    retailer.send(messages.transfer(FACTORY, on="2026-11-12"), message_id="NEW")
    message_worker.drain()
    assert retention.expire() == 0

    settings.ARCHIVE_DAYS = 2
    assert retention.expire() > 0
    gone = Message.objects.filter(body=b"")
    assert set(
        gone.filter(sender__in=["RETAILA", "RETAILC"], kind=Message.Kind.TRANSACTIONS).values_list(
            "message_id", flat=True
        )
    ) == {"OLD"}
    assert not gone.filter(deliveries__isnull=False, deliveries__done_at=None).exists()
    repeat = retailer.post(text)
    assert (statuses(repeat), repeat.xpath("//@duplicate")) == (["Accept"] * 2, ["Yes"] * 2)
    answer = gone.filter(recipient="RETAILC").first()
    assert api("RETAILC", f"messages/{answer.pk}/").json()["body"] == ""
    assert api("RETAILC", f"messages/{answer.pk}/redeliver/", "post").status_code == 400
    assert not any(each.fault_count for each in market_audit.run())
