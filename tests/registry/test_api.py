import csv
import io
import re
from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from registry.core import clock
from registry.core.errors import Refused
from registry.extracts import snapshots
from registry.models import Change
from tests.support.changes import (
    NEW,
    OTHER,
    apply,
    datastream,
    meter,
    nmi,
    participant,
    point,
    registration,
    role,
    row,
)
from tests.support.effort import SCALE
from tests.support.markets import BATTERY, FACTORY, SITE, set_clock

PROPOSAL = {
    "install_type": "COMMS8A",
    "frmp": "FLEXCO",
    "nmisp": "NMISPCO",
    "measures_other_supply": "false",
}
DAYS = [date(2026, 11, 1) + timedelta(days=n) for n in range(8)]


def names(response):
    return [each["nmi"] for each in response.json()["results"]]


def test_an_nmi_in_full(api):
    apply(
        nmi(FACTORY, street_name="Example", postcode="0872"),
        row("registers", nmi=FACTORY, serial="M0000005", register_id="1", network_tariff="EA305"),
        point(parent_nmi=FACTORY),
    )
    found = api("RETAILB", f"nmis/{FACTORY}/").json()
    assert (found["from_date"], found["to_date"], found["postcode"]) == ("2026-11-01", None, "0872")
    assert found["roles"]["FRMP"] == "RETAILB"
    assert found["points_behind"] == [NEW, BATTERY]
    assert [each["install_type"] for each in found["meters"]] == ["COMMS3"]
    assert [each["network_tariff"] for each in found["registers"]] == ["EA305"]
    assert (
        found["parent_of_network"]
        == api("RETAILA", f"nmis/{NEW}/").json()["child_of_network"]
        == FACTORY
    )
    apply(nmi(FACTORY, embedded_network="N0001"))
    assert api("RETAILA", f"nmis/{NEW}/").json()["child_of_network"] == "N0001"


@st.composite
def changes(draw):
    first = draw(st.sampled_from(DAYS))
    last = draw(st.sampled_from([day for day in DAYS if day >= first] + [None]))
    what = draw(st.sampled_from(["RETAILA", "RETAILB", "RETAILC", "A", "D", "LR", "no LR"]))
    return first, last, what


@pytest.mark.slow
@settings(max_examples=3 * SCALE)
@given(steps=st.lists(changes(), min_size=1, max_size=5))
def test_every_on_and_as_at_answer_and_the_feed_equal_a_day_by_day_model(api, steps):
    """The clock says 5 November, so the changes are both forward and back-dated."""
    # The key is issued outside the transaction that is rolled back.
    api("NEMMCO", "nodes/")
    with transaction.atomic():
        truth = {day: {"FRMP": "RETAILA", "LR": None, "status": "A"} for day in DAYS}
        beliefs = [(clock.fix_instant(), truth)]
        for first, last, what in steps:
            days = {"from_date": first, "to_date": last or ""}
            if what in ("A", "D"):
                rows, update = nmi(SITE, status=what, **days), {"status": what}
            elif "LR" in what:
                rows = role("LR", "RETAILB", SITE, removed="N" if what == "LR" else "Y", **days)
                update = {"LR": "RETAILB" if what == "LR" else None}
            else:
                rows, update = role("FRMP", what, SITE, **days), {"FRMP": what}
            apply(rows)
            truth = {
                d: was | update if first <= d <= (last or d) else was for d, was in truth.items()
            }
            beliefs.append((clock.fix_instant(), truth))

        for instant, believed in beliefs:
            for day in DAYS:
                found = api("NEMMCO", f"nmis/{SITE}/", on=day, as_at=instant.isoformat()).json()
                roles = {name: found["roles"].get(name) for name in ("FRMP", "LR")}
                assert roles | {"status": found["status"]} == believed[day]

        mirror = {day: dict(values) for day, values in beliefs[0][1].items()}
        page = {"cursor": None, "has_more": True}
        while page["has_more"]:
            start = (
                {"cursor": page["cursor"]}
                if page["cursor"]
                else {"since": beliefs[0][0].isoformat()}
            )
            page = api("NEMMCO", "changes/", page_size=2, **start).json()
            for item in page["results"]:
                values = item["row"]
                name, value = (
                    (values["role"], values["participant_id"])
                    if "role" in values
                    else ("status", values["status"])
                )
                for day in DAYS:
                    if values["from_date"] <= str(day) <= (values["to_date"] or "9"):
                        mirror[day][name] = value if item["action"] == "added" else None
        assert mirror == truth
        transaction.set_rollback(True)


def test_the_feed_resumes_from_its_cursor_and_says_who_made_a_change(api):
    cursor = api("NEMMCO", "changes/").json()["cursor"]
    assert api("NEMMCO", "changes/", cursor=cursor).json()["results"] == []
    apply(role("FRMP", "RETAILC", SITE, from_date="2025-07-01"))
    items = api("NEMMCO", "changes/", cursor=cursor).json()["results"]
    assert [(i["action"], i["row"]["participant_id"], i["actor"], i["channel"]) for i in items] == [
        ("superseded", "RETAILA", "test", "msats load"),
        ("added", "RETAILC", "test", "msats load"),
    ]


@pytest.mark.parametrize("page_size", [1, 1000])
@pytest.mark.parametrize(
    ("lost_from", "kept"),
    [("2026-11-03", [("added", "2025-07-01", "2026-11-02")]), ("2025-07-01", [])],
)
def test_the_feed_tells_a_participant_that_it_lost_a_role(api, lost_from, kept, page_size):
    since = api("RETAILA", "snapshot/roles.csv")["X-As-At"]
    apply(role("FRMP", "RETAILC", SITE, from_date=lost_from))
    page = api("RETAILA", "changes/", since=since, page_size=page_size).json()
    items = page["results"]
    while page["has_more"]:
        page = api("RETAILA", "changes/", cursor=page["cursor"], page_size=page_size).json()
        items += page["results"]
    own = [i for i in items if not i["view_changed"]]
    assert [(i["action"], i["row"]["from_date"], i["row"]["to_date"]) for i in own] == [
        ("superseded", "2025-07-01", None),
        *kept,
    ]
    assert "RETAILC" not in str(items)
    assert api("GENCO", "changes/", since=since).json()["results"] == []


def test_history_has_every_version(api):
    apply(role("FRMP", "RETAILC", SITE))
    rows = [
        r for r in api("NEMMCO", f"nmis/{SITE}/history/").json()["roles"] if r["role"] == "FRMP"
    ]
    assert [(r["participant_id"], r["to_date"], bool(r["superseded_at"])) for r in rows] == [
        ("RETAILA", None, True),
        ("RETAILA", "2026-10-31", False),
        ("RETAILC", None, False),
    ]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"classification": "BULK"}, ["4103000001", "4103000002"]),
        ({"participant_id": "RETAILA", "tni": "NAAA"}, [SITE]),
        ({"role": "NMISP"}, [BATTERY]),
        ({"role": "MDP", "participant_id": "RETAILA"}, []),
        ({"premises_nmi": FACTORY, "on": "2026-10-31"}, []),
    ],
)
def test_filters(api, query, expected):
    assert names(api("NEMMCO", "nmis/", **query)) == expected


def test_paging_visits_each_nmi_once_at_a_fixed_cost(api):
    response, seen = api("METERMDP", "nmis/", page_size=3), []
    while True:
        seen += names(response)
        if not response.json()["next"]:
            break
        response = api("METERMDP", response.json()["next"])
    assert seen == sorted(set(seen)) and len(seen) == 7
    counts = set()
    for size in (1, 7):
        with CaptureQueriesContext(connection) as queries:
            api("METERMDP", "nmis/", page_size=size)
        counts.add(len(queries))
    assert len(counts) == 1


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("nmis/?asat=2026-11-01", 400, "Not a parameter"),
        ("nmis/?on=tomorrow", 400, "Date has wrong format"),
        ("nmis/?as_at=2999-01-01T00:00:00+10:00", 400, "has not come yet"),
        ("nmis/?as_at=0001-01-01T00:00:00Z", 400, "as_at"),
        ("nmis/?as_at=0001-01-01", 400, "from 1970 to 2999"),
        ("changes/?since=0001-01-01", 400, "from 1970 to 2999"),
        ("changes/?since=9999-12-31T23:59:59-10:00", 400, "since"),
        ("nmis/?status=Z", 400, "valid choice"),
        ("nmis/?tni=%00", 400, "Null characters"),
        ("nmis/?cursor=cD0lMDA=", 404, "Invalid cursor"),
        ("findings/?cursor=cD14", 404, "Invalid cursor"),
        ("notices/?after=1e99", 400, "after"),
        ("changes/?cursor=x", 400, "not a cursor"),
        ("snapshot/nmis.csv?from_date=2026-02-01&to_date=2026-01-01", 400, "before from_date"),
        ("snapshot/secrets.csv", 404, "Not found"),
        (f"nmis/{SITE}/eligibility/", 400, "measures_other_supply"),
        ("nmis/lowercase/", 404, "Not found."),
    ],
)
def test_a_bad_request_is_explained(api, path, status, words):
    response = api("NEMMCO", path)
    assert (response.status_code, response["Content-Type"]) == (status, "application/json")
    assert words in response.text


def test_json_nested_too_deeply_is_a_bad_request(gateway, client):
    headers = {"Authorization": f"Bearer {gateway('EMBEDCO').key}"}
    response = client.post("/api/v1/issued-nmis/", "[" * 5000, "application/json", headers=headers)
    assert (response.status_code, "nested too deeply" in response.text) == (400, True)


@pytest.mark.parametrize("day", ["0001-01-01", "9999-12-31"])
def test_the_first_and_last_days_can_be_asked_about(api, day):
    for path, query in (
        ("nmis/", {}),
        (f"nmis/{SITE}/", {}),
        (f"nmis/{SITE}/eligibility/", PROPOSAL),
    ):
        assert api("RETAILA", path, on=day, **query).status_code in (200, 404)


def test_participants_and_the_public_list(api):
    assert [
        p["participant_id"] for p in api("GENCO", "participants/", category="IRP").json()["results"]
    ] == ["FLEXCO"]
    assert [p["participant_id"] for p in api(None, "providers/").json()] == ["EMBEDCO", "NMISPCO"]
    apply(registration("EMBEDCO", "ENM", "SUSPENDED"))
    assert [p["participant_id"] for p in api(None, "providers/").json()] == ["NMISPCO"]
    steps = [
        len(api(who, "participants/EMBEDCO/").json()["registrations"])
        for who in ("EMBEDCO", "NEMMCO", "GENCO")
    ]
    assert steps == [1, 1, 0]
    assert (
        api("GENCO", "loss-factors/", dlf_code="LV01").json()["results"][0]["dlf"] == "1.05000000"
    )
    assert api("GENCO", "nodes/", local_area="SOUTH").json()["results"][0]["tni"] == "NBBB"


def test_a_provider_asks_for_an_nmi(api):
    response = api("EMBEDCO", "issued-nmis/", "post", role="ENM")
    assert (response.status_code, response.json()["nmi"]) == (201, "7102000000")
    assert api("EMBEDCO", "issued-nmis/", "post", role="ENM").json() == {
        "nmi": "7102000001",
        "checksum": 7,
    }
    assert api("RETAILA", "issued-nmis/", "post", role="ENM").status_code == 400
    assert Change.objects.filter(actor="EMBEDCO", channel="API").count() == 2


@pytest.mark.parametrize(
    ("premises", "proposed", "failing"),
    [
        ({}, {}, []),
        ({"install_type": "BASIC", "classification": "SMALL"}, {}, ["SSP-4", "SSP-6", "SSP-10"]),
        ({"scheduled": "Y", "saps": "Y"}, {}, ["SSP-2", "SSP-3"]),
        ({}, {"install_type": "COMMS8B", "measures_other_supply": "true"}, ["SSP-7", "SSP-8"]),
        ({}, {"frmp": "GENCO", "nmisp": "EMBEDCO"}, ["SSP-9", "SSP-11", "REG-2"]),
        ({"from_date": "2026-01-01"}, {"on": "2026-10-31"}, ["SSP-12"]),
    ],
)
def test_eligibility_changes_nothing_and_agrees_with_establishing(api, premises, proposed, failing):
    apply(point(OTHER, **premises))
    asked = PROPOSAL | {"on": "2026-11-05"} | proposed
    api("NEMMCO", "nodes/")
    before = Change.objects.count()
    answer = api("NEMMCO", f"nmis/{OTHER}/eligibility/", **asked).json()
    assert Change.objects.count() == before
    assert [v["key"] for v in answer["verdicts"][:12]] == [f"SSP-{n}" for n in range(1, 13)]
    assert [v["key"] for v in answer["verdicts"] if not v["passes"]] == failing
    assert answer["eligible"] == (not failing)
    assert all(v["clause"] and bool(v["remedy"]) != v["passes"] for v in answer["verdicts"])

    roles = {"FRMP": asked["frmp"], "NMISP": asked["nmisp"]}
    columns = {"premises_nmi": OTHER, "measures_other_supply": asked["measures_other_supply"]}
    refused = set()
    try:
        apply(point(NEW, asked["install_type"], roles=roles, from_date=asked["on"], **columns))
    except Refused as refusal:
        refused = {problem.message.split()[0] for problem in refusal.problems}
    assert refused == set(failing)


def _failing(api, caller):
    verdicts = api(caller, f"nmis/{SITE}/eligibility/", **PROPOSAL).json()["verdicts"]
    return {each["key"]: each["reason"] for each in verdicts if not each["passes"]}


def test_eligibility_judges_the_premises_providers_since_they_would_serve(api):
    apply(participant("METERMP", "MP", meter_types="2 3"))
    assert _failing(api, "RETAILA") == {"REG-4": "the MPB, METERMP, is not accredited for type 8A"}


def test_eligibility_does_not_tell_of_another_participants_suspension(api):
    apply(registration("FLEXCO", "IRP", "SUSPENDED", from_date="2026-11-05"))
    failing = _failing(api, "RETAILA")
    assert set(failing) == {"REG-2", "SSP-11"}
    assert "suspended" not in str(failing)


def test_a_findings_figures_are_only_for_those_who_may_see_the_days_behind_them(api):
    # 9,000 kWh a day is 3,285 MWh a year.
    apply(meter("COMMS4", SITE, "M0000004"), datastream("E1", SITE, average_daily_load="9000"))
    set_clock("2026-11-06T09:00")
    apply(role("FRMP", "RETAILC", SITE, from_date="2026-11-06"))
    for caller, sees in {"NEMMCO": True, "METERMDP": True, "RETAILC": False}.items():
        (finding,) = api(caller, "findings/", nmi=SITE, key="FND-1").json()["results"]
        assert ("3,285" in finding["detail"]) == sees


def test_findings_and_notices(api):
    apply(nmi(FACTORY, classification="SMALL", from_date="2026-11-03"))
    (finding,) = api("NMISPCO", "findings/", open="true").json()["results"]
    assert (finding["nmi"], finding["key"], finding["raised_date"]) == (
        BATTERY,
        "FND-8",
        "2026-11-05",
    )
    assert api("NMISPCO", "findings/", open="false").json()["results"] == []
    (notice,) = api("FLEXCO", "notices/").json()["results"]
    assert "has no FRMP, under SSP-10" in notice["message"]
    assert api("FLEXCO", "notices/", after=notice["id"]).json()["results"] == []


def test_a_snapshot_is_the_same_as_csv_and_parquet_and_holds_still(api, monkeypatch):
    monkeypatch.setattr(snapshots, "_BATCH", 2)
    apply(
        role("FRMP", "RETAILC", SITE, from_date="2026-11-10"),
        meter("COMMS3", SITE, "M0000004", latitude="-33.5", model="=A1"),
    )
    week = {"from_date": "2026-11-08", "to_date": "2026-11-14"}
    first = api("NEMMCO", "snapshot/roles.csv", **week)
    apply(role("FRMP", "RETAILB", SITE))
    week["as_at"] = first["X-As-At"]
    rows = list(csv.DictReader(io.StringIO(first.body.decode())))
    assert len(rows) == 33
    assert [list(r.values())[2:] for r in rows if (r["nmi"], r["role"]) == (SITE, "FRMP")] == [
        ["RETAILA", "2026-11-08", "2026-11-09"],
        ["RETAILC", "2026-11-10", "2026-11-14"],
    ]

    def table(name):
        return parquet.read_table(
            io.BytesIO(api("NEMMCO", f"snapshot/{name}.parquet", **week).body)
        ).to_pylist()

    assert [{key: str(value) for key, value in r.items()} for r in table("roles")] == rows
    assert [(r["latitude"], r["model"]) for r in table("meters") if r["nmi"] == SITE] == [
        (Decimal("-33.5"), "=A1")
    ]
    assert b",'=A1," in api("NEMMCO", "snapshot/meters.csv").body
    assert table("exemptions") == []


@pytest.mark.slow
def test_the_schema_is_valid_and_the_docs_page_needs_no_other_host(api, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yml")
    assert b"/api/v1/nmis/{nmi}/eligibility/" in api(None, "schema/").body
    assets = re.findall(r'(?:src|href)="([^"]+)"', api(None, "docs/").text)
    assert len(assets) > 2
    assert all(each.startswith("/") and not each.startswith("//") for each in assets)
