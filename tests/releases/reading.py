"""Reads a market as its users do, so that a release and today's code can be asked the same."""

import csv
import io
import json
import subprocess
import zipfile
from contextlib import contextmanager, suppress

import httpx

from tests.support.gateways import Gateway
from tests.support.homes import eventually, free_port

# The hub has one URL pattern for all of these, so only asking shows that each is still there.
SYNC_OPERATIONS = [
    *(
        f"/NEMRetail/B2MMessagingSync/v1/{name}"
        for name in (
            "NMIDiscovery",
            "getNMIDetail",
            "generateC1Report",
            "generateC4Report",
            "getMSATSLimits",
            "getParticipantSystemStatus",
        )
    ),
    *(
        f"/msats/ws/{name}/RETAILC"
        for name in (
            "NMIDiscovery",
            "NMIDetail",
            "C1",
            "C4",
            "MSATSLimits",
            "ParticipantSystemStatus",
        )
    ),
]


@contextmanager
def web_alone(home):
    """Yields an HTTP client. With no worker, a message is acknowledged and stays unapplied."""
    port = free_port()
    server = home.start("web", "--port", port, stdout=subprocess.DEVNULL)
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30) as web:

            def answering():
                assert server.poll() is None
                with suppress(httpx.TransportError):
                    return web.get("/healthz")

            eventually(answering)
            yield web
    finally:
        server.terminate()
        server.wait(30)


def gateway(web, participant, key):
    def request(method, url, body, headers):
        return web.request(method, url, content=body, headers=headers)

    return Gateway(participant, key, request)


def queue(gateway):
    """Each waiting message, in order. None is acknowledged, so all stay there."""
    return [
        gateway.call("GET", f"getMessages?messageContextID={context}").content.decode()
        for context in gateway.waiting()
    ]


def sync_operations(web, key):
    """Those that the hub knows. It asks for a known one's transactionId, and calls another 404."""
    headers = {"x-eHub-APIKey": key, "X-initiatingParticipantID": "RETAILC", "X-market": "NEM"}
    return [
        path for path in SYNC_OPERATIONS if "transactionId" in web.get(path, headers=headers).text
    ]


def api(web, key, path):
    response = web.get(f"/api/v1/{path}", headers={"Authorization": f"Bearer {key}"})
    assert response.is_success, f"{path}: {response.status_code} {response.text}"
    if path.endswith(".zip"):
        with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
            return {name: _rows(archive.read(name).decode()) for name in archive.namelist()}
    if path.endswith(".csv"):
        return _rows(response.text)
    return response.json()


def answers(web, key, *, days):
    """All that the API tells the operator of what is stored, by path."""
    found = {}

    def ask(path):
        found[path] = api(web, key, path)
        return found[path]

    def listed(name):
        return ask(f"{name}/?page_size=1000")["results"]

    for name in ("participants", "nodes", "loss-factors", "notices", "ledger"):
        ask(f"{name}/")
    # A cursor holds the time at which it was given.
    del ask("changes/")["cursor"]
    for name in ("change-requests", "messages"):
        for each in listed(name):
            ask(f"{name}/{each['id']}/")
    for each in listed("statements"):
        ask(f"statements/{each['id']}/")
        ask(f"statements/{each['id']}.csv")
    runs = [each["id"] for each in listed("runs")]
    for run in runs:
        ask(f"runs/{run}/download.zip")
    for nmi in (each["nmi"] for each in listed("nmis")):
        ask(f"nmis/{nmi}/history/")
        ask(f"nmis/{nmi}/meter-data.json?from_date={days[0]}&to_date={days[-1]}")
        explanation = ask(f"nmis/{nmi}/explain/?day={days[0]}&run={max(runs)}")
        # Its figures are promised, but we may find better words for them.
        for step in explanation["steps"]:
            del step["detail"]
            # A whole day's were plain means, which did not give its amount. A period's are below.
            if step["name"] in ("TLF", "Price"):
                del step["value"]
        period = ask(f"nmis/{nmi}/explain/?day={days[0]}&run={max(runs)}&period=150")
        for step in period["steps"]:
            del step["detail"]
    return found


def folder(path):
    return {each.name: _rows(each.read_text()) for each in path.glob("*.csv")}


def row_counts(backup):
    with zipfile.ZipFile(backup) as archive:
        return json.loads(archive.read("manifest.json"))["rows"]


def _rows(text):
    return list(csv.DictReader(io.StringIO(text)))
