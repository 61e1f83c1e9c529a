"""The readers of web requests: JSON, parameters, paths, headers, searches and forms."""

import json
import logging
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from urllib.parse import quote, urlencode

from django.contrib import admin
from django.contrib.auth.models import User
from django.test import Client
from django.urls import reverse
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.generators import SchemaGenerator

from b2b import handlers
from b2b.gateways import api_keys, rate_limits
from benchmarks.long_input.runs import Reader, Run, of_characters, of_numbered, of_piece
from msats.console.models import Member
from msats.site.logs import Formatter
from registry.core import audit
from tests.support import messages
from tests.support.markets import SITE

# Just within the limits on a URL, whose characters may take three bytes each, and on a body.
_URL, _BODY = 20_000, 400_000
_USUAL = {"date": "2026-11-08", "day": "2026-11-08", "nmi": SITE, "participant": "RETAILB"}

# A request, given the client that is to make it.
Call = Callable[[Client], Any]


def _usual(name: str) -> str:
    return next((value for word, value in _USUAL.items() if word in name.lower()), "1")


def _calls(where: str, usual: str, size: int, call: Callable[[str, Client], Any]) -> Iterator[Run]:
    """`call` makes a request, given a value that holds a run."""
    for run in of_characters(where, f"{usual}x", 1, size):
        yield run._replace(make=lambda n, make=run.make: partial(call, make(n)))  # type: ignore[misc]


def _get(path: str, others: dict[str, str], name: str, value: str, client: Client) -> Any:
    return client.get(f"{path}?{urlencode(others | {name: value})}")


def _post(path: str, others: dict[str, str], name: str, value: str, client: Client) -> Any:
    kind = "application/x-www-form-urlencoded"
    return client.post(path, urlencode(others | {name: value}), kind)


def _post_json(path: str, text: str, client: Client) -> Any:
    return client.post(path, text, "application/json")


def _post_field(path: str, others: dict[str, str], name: str, value: str, client: Client) -> Any:
    return _post_json(path, json.dumps(others | {name: value}), client)


def _api() -> Iterator[Run]:
    """Each parameter and field in the API's own description, at the first route that has it."""
    with GENERATOR_STATS.silence():
        schema = SchemaGenerator().get_schema(public=True)  # type: ignore[no-untyped-call]
    seen: set[str] = set()
    for route, operations in schema["paths"].items():
        path = re.sub(r"{(\w+)}", lambda name: _usual(name[1]), route)
        asked = [p for p in operations.get("get", {}).get("parameters", ()) if p["in"] == "query"]
        needed = {each["name"]: _usual(each["name"]) for each in asked if each.get("required")}
        for name in sorted({each["name"] for each in asked} - seen):
            yield from _calls(f"?{name}", _usual(name), _URL, partial(_get, path, needed, name))
            seen.add(name)
        content = operations.get("post", {}).get("requestBody", {}).get("content", {})
        if reference := content.get("application/json", {}).get("schema", {}).get("$ref"):
            body = schema["components"]["schemas"][reference.rpartition("/")[2]]
            needed = {name: _usual(name) for name in body.get("required", ())}
            for name in body["properties"]:
                post = partial(_post_field, path, needed, name)
                yield from _calls(f"{route}'s {name}", _usual(name), _BODY, post)


def _json() -> Iterator[Run]:
    start = json.dumps({"nmi": SITE, "change_reason_code": "1000", "proposed_date": "2026-11-18"})
    text = f'{start[:-1]}, "a": 1}}'
    runs = [of_piece(f"`{each}`", text, len(text) - 2, each, _BODY) for each in ("[", "1", " ")]
    runs.append(of_numbered("fields", f"{start[:-1]}@}}", ', "a{}": 1'.format, 20_000))
    for run in runs:
        post = partial(_post_json, "/api/v1/change-requests/")
        yield run._replace(make=lambda n, make=run.make, post=post: partial(post, make(n)))  # type: ignore[misc]


def _hub_parameters() -> Iterator[Run]:
    usual = {"transactionId": "1", "jurisdictionCode": "NSW", "initiatingParticipantID": "NEMMCO"}
    names = [*usual, "nmi", "checksum", "fromDate", "streetName", "suburbOrPlaceOrLocality"]
    paths = [f"/NEMRetail/B2MMessagingSync/v1/{each.name}" for each in handlers.sync_operations]
    for path in [*paths, "/ws/B2BMessagingPull/1.0/queues"]:
        for name in [*names, "maxResults", "messageContextID"]:
            yield from _calls(f"?{name}", _usual(name), _URL, partial(_get, path, usual, name))


def _headers_and_paths() -> Iterator[Run]:
    def with_header(path: str, name: str, value: str, client: Client) -> Any:
        headers = {name: value} | ({"x-eHub-APIKey": ""} if name == "Authorization" else {})
        return client.generic("POST", path, b"{}", headers=headers)

    for path in ("/ws/B2BMessagingPull/1.0/messages", "/api/v1/change-requests/", "/portal/login/"):
        for name, usual in (
            *(("Authorization", "Basic QQ=="), ("messageContextID", "catsm_a_1")),
            *(("Accept", "a/b; q=1"), ("Content-Type", 'a/b; c="d"'), ("Cookie", 'a="b"')),
            *(("Host", "a"), ("Origin", "http://a"), ("Accept-Language", "en")),
        ):
            runs = _calls(f"the header {name}", usual, _URL, partial(with_header, path, name))
            # The web server lets neither through.
            yield from (run for run in runs if not run.what.startswith(("`\\n", "`\\r")))
    for start in ("/api/v1/nmis/", "/admin/registry/nmi/", "/portal/nmis/", "/ws/", "/static/"):
        get = partial(lambda start, value, client: client.get(f"{start}{quote(value)}/"), start)
        yield from _calls(f"a path under {start}", "1", _URL, get)


def _searches() -> Iterator[Run]:
    paths = ["/admin/market/search/", "/admin/registry/nmi/", "/portal/nmis/", "/portal/messages/"]
    admin.autodiscover()
    for model, model_admin in admin.site._registry.items():
        if model_admin.search_fields:
            meta = model._meta
            paths.append(reverse(f"admin:{meta.app_label}_{meta.model_name}_changelist"))
    for path in paths:
        yield from _calls(f"a search of {path}", "4", _URL, partial(_get, path, {}, "q"))


def _forms(client: Client) -> Iterator[Run]:
    """Each text field that a page shows."""
    pasted = messages.message("RETAILB", messages.transfer(to="RETAILB"))
    for path in (
        "/portal/requests/new/?code=5054&nmi=4103000005",
        *("/portal/messages/new/", "/portal/reallocations/"),
        *("/portal/password/", "/portal/login/", "/admin/registry/nmi/add/"),
    ):
        page = client.get(path).text
        names = re.findall(r'<(?:textarea|input type="(?:text|password|date)") name="(\w+)"', page)
        usual = {name: _usual(name) for name in names}
        usual |= dict(re.findall(r'name="(do)" value="(.*?)"', page)[:1])
        for name in names:
            start = pasted if name == "message" else usual[name]
            yield from _calls(f"{path}'s {name}", start, _BODY, partial(_post, path, usual, name))


def _log_lines() -> Iterator[Run]:
    for start in ("://a", "://a:", "msats_0", "Traceback (most recent call last):\n  File "):
        yield from of_characters(f"a path after `{start[:9]}`", start, len(start), _URL)


def readers() -> Iterator[Reader]:
    rate_limits.BAD_KEYS_PER_MINUTE = 10**9
    with audit.recording(actor="benchmark", channel="benchmark") as entry:
        key = api_keys.issue(entry=entry, participant_id="NEMMCO")
    headers = {"x-eHub-APIKey": key, "X-initiatingParticipantID": "NEMMCO", "X-market": "NEM"}
    client = Client(headers=headers)
    user = User.objects.create(username="both", is_staff=True, is_superuser=True)
    Member.objects.create(user=user, participant_id="RETAILB")
    client.force_login(user)

    def read(call: Call) -> None:
        response = call(client)
        for _ in response.streaming_content if response.streaming else ():
            pass

    yield Reader("The API's parameters and fields", read, _api())
    yield Reader("JSON", read, _json())
    yield Reader("Discovery's and the hub's parameters", read, _hub_parameters())
    yield Reader("Headers and paths", read, _headers_and_paths())
    yield Reader("Searches", read, _searches())
    yield Reader("Forms", read, _forms(client))
    formatter = Formatter(as_json=True, quote_errors=False)
    yield Reader(
        "The log",
        lambda text: formatter.format(logging.makeLogRecord({"name": "a", "msg": text})),
        _log_lines(),
    )
