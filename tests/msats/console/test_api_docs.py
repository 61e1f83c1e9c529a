"""The API's page has every route, by task, and its examples work."""

import re
import shlex
from itertools import pairwise

import pytest
from django.urls import get_resolver, resolve
from lxml import etree

from b2b import handlers
from b2b.inbound import message_worker
from b2b.models import Gateway
from b2b.outbound import queues
from msats.aemo_apis.models import MeterExemption
from msats.console.api_docs import generator, hub_routes

pytestmark = pytest.mark.slow
# These are the page itself, and the answer to a route that does not exist.
NOT_OPERATIONS = ("Spectacular", "Unknown")


def api_routes(resolver, prefix=""):
    for each in resolver.url_patterns:
        route = prefix + str(each.pattern).removeprefix("^")
        if hasattr(each, "url_patterns"):
            yield from api_routes(each, route)
        elif (view := getattr(each.callback, "cls", None)) and not view.__name__.startswith(
            NOT_OPERATIONS
        ):
            methods = (name for name in view.http_method_names if hasattr(view, name))
            yield from ((route, name) for name in methods if name not in ("head", "options"))


def shape(route):
    """Without its parameters' names and forms, or the version, which a hub route may leave out."""
    route = re.sub(r"\(\?P<.*?\)|<.*?>|\{.*?\}", "*", route).strip("/$").replace("\\", "")
    return re.sub(r"/(v1|v2|1\.0)/", "/", route)


def test_every_route_is_there_with_a_task_and_a_summary(db, client):
    document = client.get("/api/v1/schema/?format=json").json()
    tasks, documented = {each["name"] for each in document["tags"]}, set()
    for path, operations in document["paths"].items():
        route = path if path.startswith("/api/") else resolve(path.format(participant="A")).route
        for method, operation in operations.items():
            assert operation.get("summary") and operation["tags"][0] in tasks, path
            described = [each.get("description") for each in operation.get("parameters", ())]
            assert path.startswith("/api/") or all(described), path
            documented.add((shape(route), method))
    served = {(shape(route), method) for route, method in api_routes(get_resolver())}
    assert len(served) > 100 and served - documented == set()
    for each in handlers.sync_operations:
        assert f"/NEMRetail/B2MMessagingSync/v1/{each.name}" in document["paths"]
        assert f"/msats/ws/{each.older_name}/{{participant}}" in document["paths"]


def as_copied(command, who):
    """Put in the IDs that the reader is told to copy from an earlier answer."""
    if hub_routes.QUEUED_CONTEXT in command:
        item = queues.waiting(who).first()
        command = command.replace(hub_routes.QUEUED_CONTEXT, item.context_id)
        command = command.replace(f'"{hub_routes.QUEUED_MESSAGE}"', f'"{item.message.message_id}"')
    if exemption := MeterExemption.objects.first():
        command = command.replace("meterExemptionId=1", f"meterExemptionId={exemption.pk}")
    return command


def test_each_curl_command_works_in_the_market_that_the_page_names(gateway, client, listener):
    for each in ("WIRESCO", "METERMP"):
        Gateway.objects.create(participant_id=each, sync_url=listener.url)
    # The probes need a running server's workers.
    routes = [route for task in generator.TASKS[1:] for route in task.routes]
    for route in routes:
        command = as_copied(route.command, route.who).replace("$KEY", gateway(route.who).key)
        words = shlex.split(command.replace("\\\n", ""))
        options = list(pairwise(words))
        headers = dict(value.split(": ") for flag, value in options if flag == "-H")
        response = client.generic(
            dict(options).get("-X", "GET"),
            next(each for each in words if each.startswith("$HUB")).removeprefix("$HUB"),
            dict(options).get("--data-binary", ""),
            headers.pop("Content-Type", ""),
            headers=headers,
        )
        assert (response.status_code, response.get("Warning")) == (200, None), response.text
        if response.content.startswith(b"<?xml"):
            faults = "//@status[. != 'Accept'] | //Event[@severity != 'Information']"
            assert etree.fromstring(response.content).xpath(faults) == [], response.text
        message_worker.drain()
