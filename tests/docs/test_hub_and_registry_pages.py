"""The hub's and the registry's reference pages show real replies, and list what the code has."""

import csv
import re

import pytest
from django.urls import URLResolver, get_resolver

from b2b import handlers
from b2b.asexml import groups
from b2b.asexml.events import Code
from b2b.transports.http import urls as hub_urls
from msats.aemo_apis import urls as aemo_urls
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.discovery import searches
from msats.cats.models import Status
from tests.docs.shown_calls import calls_in
from tests.support.paths import ROOT, manual

PAGES_WITH_CALLS = {
    "transports.md": 2,
    "api.md": 1,
    "aemo-apis.md": 3,
    "discovery-and-reports.md": 1,
    "change-requests.md": 1,
}


def section(page, heading):
    """The text under a heading, down to the next heading of its level or above."""
    level = heading.count("#")
    return re.split(rf"\n#{{1,{level}}} ", manual(page).split(f"\n{heading}\n")[1])[0]


def keys(text, pattern):
    return set(re.findall(rf"^\| ({pattern}) \|", text, re.MULTILINE))


def default_rules(name, column):
    with (ROOT / "msats/cats/rules/defaults" / name).open() as file:
        return {word for row in csv.DictReader(file) for word in row[column].split()}


def routes(patterns, prefix=""):
    for each in patterns:
        route = prefix + str(each.pattern).removeprefix("^")
        yield from routes(each.url_patterns, route) if isinstance(each, URLResolver) else [route]


@pytest.mark.slow
def test_each_call_gets_the_reply_shown(client, gateway):
    for page, count in PAGES_WITH_CALLS.items():
        calls = calls_in(page)
        assert len(calls) == count
        for call in calls:
            call.check(call.make(client, gateway))


def test_every_event_code_is_explained():
    in_code = {str(each.value) for each in (*Code, *CatsCode)}
    listed = keys(section("rejections.md", "## Event codes"), r"\d+")
    assert listed == in_code | default_rules("reasons.csv", "refusal")


def test_every_status_ground_and_reason_is_explained():
    page = "change-requests.md"
    grounds = keys(section(page, "### Objections"), "[A-Z]+")
    assert grounds == default_rules("objections.csv", "ground")
    assert keys(section(page, "## Life cycle"), "[A-Z]+") - grounds == set(Status.values)
    reasons = section("discovery-and-reports.md", "### Search 3: find the retailer")
    assert keys(reasons, "[A-Z]+") == set(searches.REASONS)


def test_every_transaction_for_the_operator_is_listed():
    listed = set(re.findall(r"\w+", section("hub.md", "## For the operator")))
    assert {name for each in groups.TO_OPERATOR.values() for name in each} <= listed


def test_every_operation_of_the_hub_is_listed():
    pages = ("transports.md", "aemo-apis.md", "discovery-and-reports.md", "meter-data.md")
    quoted = " ".join(re.findall(r"`([^`\n]+)`", "".join(map(manual, pages))))
    paths = routes([*hub_urls.urlpatterns, *aemo_urls.urlpatterns])
    operations = {name for each in paths if (name := each.rpartition("/")[2]).isalpha()}
    for each in handlers.sync_operations:
        operations |= {each.name, each.older_name}
    assert "submitMessages" in operations
    assert operations - set(re.findall(r"\w+", quoted)) == set()


def test_the_rest_api_has_the_resources_listed():
    served = re.findall(
        r"^api/v1/([a-z-]+)/", "\n".join(routes(get_resolver().url_patterns)), re.MULTILINE
    )
    listed = re.findall(r"`(?:POST )?([a-z-]+)/", section("api.md", "## Routes"))
    assert set(listed) == set(served) - {"docs", "schema"}
