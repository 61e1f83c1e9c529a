"""No input gives a 500, parks a message or escapes as an exception. FUZZ_SCALE=30 tries harder."""

import json
import re
import traceback
from contextlib import contextmanager, suppress
from itertools import product
from urllib.parse import quote, urlencode
from zipfile import ZipInfo

import pytest
from django.db import transaction
from drf_spectacular.generators import SchemaGenerator
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis_jsonschema import from_schema

from b2b import handlers
from b2b.gateways import rate_limits
from b2b.inbound import message_worker
from b2b.inbound.message_checks import Context
from b2b.incoming_message import Rejected
from b2b.models import Message
from b2b.transports.ftp import zips
from registry.core import jobs
from registry.core.errors import Refused
from tests.support import markets, messages, requests
from tests.support.effort import SCALE
from tests.support.ends import zipped
from tests.support.gateways import BASE
from tests.support.markets import BATTERY, FACTORY, SITE, WORKED_EXAMPLE
from tests.support.paths import ROOT

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples"

AWKWARD = [
    *("", " ", "\0", "a\0b", "\ud800", "é", "\u0663", "\u00b2", "\U0001f600", "%", "'", '"', "\\"),
    *("-1", "0", "1e999", "NaN", "Infinity", "1.5", "9" * 19, "9" * 5000, "x" * 300, "a,b", "\n"),
    *("0001-01-01", "9999-12-31", "2026-02-30", "0001-01-01T00:00:00+14:00", "12026-11-09"),
    *("9999-12-31T23:59:59-12:00", "2026-11-09T24:00:00", "2026-11-09+10:00", "99991231", "-0001"),
]
# What the market knows, by a word in a field's name, so that requests get past the first check.
KNOWN = {
    "date|day|^on$|week": ["2026-11-08", "2026-11-12", "2026-11-14"],
    "nmi": [SITE, FACTORY, BATTERY],
    "participant|party|initiator|recipient|holder": ["RETAILA", "RETAILC", "METERMDP"],
    "_at$|since": ["2026-11-10T09:00:30+10:00"],
    "code": ["1000", "1500", "2001", "5055"],
    "region": ["NSW1"],
    "amount|price": ["10.00"],
}
JUNK = st.recursive(
    st.sampled_from([*AWKWARD, None, True, -1, 2**63, 10**400, 1e308]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(AWKWARD), inner, max_size=2)
    ),
    max_leaves=3,
)


def rounds(count):
    return settings(max_examples=count * SCALE, phases=[Phase.generate])


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def where(error):
    ours = [
        f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename
    ]
    return (
        f"{type(error).__name__} at {ours[-1].filename}:{ours[-1].lineno}"
        if ours
        else repr(error)[:80]
    )


@pytest.fixture
def failures(gateway, client, monkeypatch):
    """One input for each place that fails, so that a run reports them all."""
    monkeypatch.setattr(jobs, "MAX_ATTEMPTS", 1)
    monkeypatch.setattr(rate_limits, "_bad", {})
    markets.open_example("2026-11-10T09:00")
    gateway("RETAILC").send(messages.transfer(on="2026-11-12"))
    message_worker.drain()
    markets.settle("2026-11-08")
    return {}


def call(client, failures, method, url, body=b"", kind="application/xml", headers=None):
    said = f"{method} {url[:400]} {headers or ''} {body[:3000]!r}"
    with undone():
        try:
            response = client.generic(method, url, body, kind, headers=headers)
            b"".join(response.streaming_content if response.streaming else [])
            message_worker.drain()
        except Exception as error:
            failures.setdefault(where(error), said)
            return None
        # A relay to a gateway that has no address is rightly a 503.
        # A filter that names no group or priority is a 500 at AEMO's B2B pull API, and so here.
        is_bad_filter = "/queues?" in url and b"<Code>202</Code>" in response.content
        if response.status_code >= 500 and "Sync/1.0" not in url and not is_bad_filter:
            failures.setdefault(f"{response.status_code} {url[:40]}", said)
        for error in Message.objects.filter(state="parked").values_list("error", flat=True):
            failures.setdefault(error[:60], said)
    return response.status_code


def values(name, schema, components):
    """Mostly what the schema allows."""
    schema = schema.get("allOf", [schema])[0]
    schema = components[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    if properties := schema.get("properties"):
        each = {key: values(key, part, components) for key, part in properties.items()}
        needed = {key: each.pop(key) for key in schema.get("required", ())}
        return st.fixed_dictionaries(needed, optional=each)
    if schema.get("type") == "array":
        return st.lists(values(name, schema.get("items", {}), components), max_size=2)
    if schema.get("type") == "object":
        return st.dictionaries(st.sampled_from(["FRMP", "MDP", "status", "tni"]), JUNK, max_size=2)
    known = [word for pattern, words in KNOWN.items() if re.search(pattern, name) for word in words]
    likely = schema.get("enum") or ([1] if schema.get("type") == "integer" else known)
    allowed = from_schema(
        {
            key: schema[key]
            for key in schema.keys() & {"type", "enum", "maxLength", "minimum", "maximum"}
        }
    )
    if not likely:
        return allowed
    return st.integers(0, 7).flatmap(lambda n: allowed if n == 7 else st.sampled_from(likely))


def spoil(data, value):
    """Put junk in place of one part."""
    if isinstance(value, dict | list) and value and data.draw(st.integers(0, 7)) < 7:
        key = data.draw(
            st.sampled_from(list(value) if isinstance(value, dict) else range(len(value)))
        )
        value[key] = spoil(data, value[key])
        return value
    return data.draw(JUNK)


def encoded(value):
    return str(value).encode(errors="surrogatepass")


def test_the_api_driven_from_its_schema(failures, gateway, client):
    schema = SchemaGenerator().get_schema(public=True)
    keys = [gateway(each).key for each in ("NEMMCO", "RETAILC", "RETAILA", "METERMDP")]
    statuses = []

    def drive(path, method, operation):
        def of(place):
            given = [each for each in operation.get("parameters", ()) if each["in"] == place]
            required = [each["name"] for each in given if each.get("required")]
            properties = {each["name"]: each["schema"] for each in given}
            whole = {"properties": properties, "required": required}
            return values("", whole, schema["components"]["schemas"]) if given else st.builds(dict)

        content = operation.get("requestBody", {}).get("content", {}).get("application/json")
        body = (
            values("", content["schema"], schema["components"]["schemas"]) if content else st.none()
        )

        @rounds(2)
        @given(of("path"), of("query"), body, st.sampled_from(keys), st.data())
        def check(named, query, body, key, data):
            part = data.draw(st.sampled_from(["none", "path", "query", "query", "body", "body"]))
            if part == "body" and content:
                body = spoil(data, body)
            elif part != "none" and (parameters := named if part == "path" else query):
                name = data.draw(st.sampled_from(list(parameters)))
                parameters[name] = data.draw(st.sampled_from(AWKWARD))
            url = path.format(**{name: quote(encoded(v), safe="") for name, v in named.items()})
            url += "?" + urlencode({name: encoded(value) for name, value in query.items()})
            text, headers = json.dumps(body).encode() if content else b"", {"x-eHub-APIKey": key}
            statuses.append(call(client, failures, method, url, text, "application/json", headers))

        check()

    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            drive(path, method.upper(), operation)
    assert not failures, "\n\n".join(f"{place}\n{said}" for place, said in failures.items())
    assert statuses.count(200) > len(statuses) / 8


def mutated(data, text, pattern):
    """Change a value, or else some bytes."""
    spans = [each.span(1) for each in re.finditer(pattern, text)]
    if data.draw(st.integers(0, 4)) < 4:
        start, end = data.draw(st.sampled_from(spans))
        others = [text[a:b] for a, b in spans[:60]]
        return encoded(text[:start] + data.draw(st.sampled_from(AWKWARD + others)) + text[end:])
    return damaged(data, encoded(text))


def damaged(data, content):
    start = data.draw(st.integers(0, len(content)))
    return (
        content[:start]
        + data.draw(st.binary(max_size=4))
        + content[start + data.draw(st.integers(0, 4)) :]
    )


def samples():
    readings = "\n".join(
        [*next((WORKED_EXAMPLE / "meter_data").iterdir()).read_text().split()[:3], "900"]
    )
    readings = re.sub(r"(,1000.000){288}", ",1" * 48, readings).replace("kWh,5", "kWh,30")
    new = {
        "master": requests.new_point(),
        "meters": requests.new_meter(),
        "streams": requests.new_stream(),
    }
    ours = [
        ("RETAILC", "CATS", messages.transfer(FACTORY, on="2026-11-12", until="2026-12-01")),
        ("METERMDP", "CATS", messages.actual_date(SITE, 1, "2026-11-09")),
        ("WIRESCO", "CATS", requests.request("2501", "4103000099", "2026-11-09", **new)),
        ("METERMP", "CATS", requests.request("3001", SITE, "2026-11-09", meters=new["meters"])),
        ("METERMDP", "CATS", requests.request("4001", SITE, "2026-11-09", streams=new["streams"])),
        ("RETAILC", "CATS", requests.withdrawal(1)),
        ("METERMDP", "CATS", requests.objection(1, "MDP", "BADDATA")),
        ("METERMDP", "CATS", requests.objection_withdrawal(1, 1)),
        ("RETAILA", "CATS", requests.master_report("RETAILA", "2026-11-10", rows=5, NMI=SITE)),
        ("RETAILA", "NMID", requests.standing_data_request(SITE)),
        ("METERMDP", "MDMT", messages.meter_data(readings)),
    ]
    made = [messages.message(who, payload, group=group) for who, group, payload in ours]
    return made + [each.read_text() for each in sorted(EXAMPLES.glob("*.xml"))]


def test_the_hub_given_damaged_messages(failures, gateway, client):
    texts, statuses = samples(), []
    keys = {who: gateway(who).key for who in re.findall("<From>(.*?)<", "".join(texts))}

    @rounds(80)
    @given(st.sampled_from(texts), st.integers(0, 9), st.data())
    def check(text, route, data):
        sender, to, group = (
            re.search(f"<{n}>(.*?)<", text)[1] for n in ("From", "To", "TransactionGroup")
        )
        body = mutated(data, text, r'(?:[>,]|=")([^<>",\n]+)(?=[<",])')
        headers = {
            "x-eHub-APIKey": keys[sender],
            "messageContextID": f"{group}m_{sender}_1".lower(),
        }
        headers |= {"X-initiatingParticipantID": sender, "X-market": "NEM"}
        url, kind = "/ws/B2BMessagingPull/1.0/messages", "application/xml"
        if to == "NEMMCO":
            url = f"{BASE}/submitMessages"
        elif group == "PTPE":
            url, kind = "/ws/P2PMessagingSync/1.0/messages", "multipart/mixed; boundary=B"
            part = (
                b'--B\r\nContent-Type: application/xml\r\nContent-Disposition: a; name="b"\r\n\r\n'
            )
            body = damaged(data, part) + body + b"\r\n" + damaged(data, part) + b"x\r\n--B--\r\n"
        if route == 9:
            name = data.draw(st.sampled_from(sorted(headers)))
            headers[name] = encoded(data.draw(st.sampled_from(AWKWARD))).decode("latin-1")
        statuses.append(call(client, failures, "POST", url, body, kind, headers))

    check()
    assert not failures, "\n\n".join(f"{place}\n{said}" for place, said in failures.items())
    assert statuses.count(200) > len(statuses) / 2


def test_the_hub_given_awkward_parameters(failures, gateway, client):
    headers = {"x-eHub-APIKey": gateway("RETAILA").key, "X-initiatingParticipantID": "RETAILA"}
    usual = {
        "initiatingParticipantID": "RETAILA",
        "transactionId": "1",
        "jurisdictionCode": "NSW",
        "nmi": SITE,
        "checksum": messages.checksum(SITE),
        "reason": "Other",
        "type": "Type2",
        **dict.fromkeys(("fromDate", "toDate", "asatDate"), "2026-11-09"),
    }
    names = [*usual, "maxResults", "messageContextID", "transactionGroup", "priority", "roleId"]
    names += ["meterSerialNumber", "deliveryPointIdentifier", "houseNumber", "postcode"]
    names += ["streetName", "stateOrTerritory", "queryParticipantID", "participantId"]
    urls = [f"/NEMRetail/B2MMessagingSync/v1/{each.name}" for each in handlers.sync_operations]
    urls += [f"{BASE}/getMessages", "/ws/B2BMessagingPull/1.0/queues"]
    urls += ["/ws/HubMessageManagement/1.0/alerts"]
    statuses = []

    def check(url, changes):
        query = urlencode({name: encoded(value) for name, value in (usual | changes).items()})
        statuses.append(
            call(client, failures, "GET", f"{url}?{query}", headers=headers | {"X-market": "NEM"})
        )

    # Each in turn, since chance would seldom bring a value to the one route that reads it.
    for url, name, value in product(urls, names, ["a\0b"] if SCALE == 1 else AWKWARD):
        check(url, {name: value})
    assert not failures, "\n\n".join(f"{place}\n{said}" for place, said in failures.items())
    assert statuses.count(200) > len(statuses) / 8


def test_damaged_files_are_refused(failures):
    files = {
        each.name: each.read_text()[:1500].rpartition("\n")[0]
        for each in sorted(WORKED_EXAMPLE.rglob("*.csv"))
    }
    refusals = []

    @rounds(50)
    @given(st.sampled_from(sorted(files)), st.integers(0, 5), st.data())
    def check(name, packing, data):
        content = mutated(data, files[name], r"(?m)(?:^|,)([^,\n]*)")
        if packing == 5:
            name, content = "packed.zip", damaged(data, zipped(content, names=[ZipInfo(name)]))
        with undone():
            try:
                with suppress(Rejected):
                    zips.unpack(content, Context.parse("catsm_retaila_1"))
                markets.load_files({name: content})
            except Refused as refusal:
                refusals.append(refusal)
            except Exception as error:
                failures.setdefault(where(error), f"{name} {content!r}")

    check()
    assert not failures, "\n\n".join(f"{place}\n{said}" for place, said in failures.items())
    assert len(refusals) > 30
