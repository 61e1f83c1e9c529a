"""Accumulation readings coming in, and all meter data going out."""

import io
from decimal import Decimal

import pytest
from pyarrow import parquet

from msats.mdm.models import Consumption
from registry.core import clock
from registry.core.errors import Refused
from tests.support.changes import apply, role
from tests.support.files import day, nem12, nem13, reading, stream
from tests.support.gateways import codes, explanations, statuses
from tests.support.markets import BATTERY, FACTORY, SITE, load_files
from tests.support.messages import meter_data

PERIOD = {"from_date": "2026-10-01", "to_date": "2026-11-04"}
OCTOBER = reading("20261001", "20261101", "310.5")


def test_the_hub_takes_the_readings_of_each_nmi_whose_days_are_all_the_senders(gateway):
    text = nem13(OCTOBER, reading("20261020", "20261104", 5, nmi=BATTERY))
    reply = gateway("METERMDP").send(meter_data(text), group="MTRD")
    assert (statuses(reply), reply.xpath("//@acceptedCount")) == (["Accept", "Partial"], ["1"])
    (response,) = gateway("METERMDP").collect()
    assert f"line 3: METERMDP is not the MDP of {BATTERY} from 2026-10-20" in explanations(response)
    assert list(Consumption.objects.values_list("nmi", "quantity")) == [(SITE, 310_500_000)]


def test_the_older_form_is_taken_in_an_mdmt_message(gateway):
    text = "\n  NMI,Suffix,MDPVersionDate,FromDate,ToDate,Status,Reading\n"
    text += f"  {SITE},11,20261103030000,20261001,20261031,A,.5\n"
    payload = meter_data(text).replace("CSVIntervalData", "CSVConsumptionData")
    assert set(codes(gateway("METERMDP").response_to(payload, group="MDMT"))) == {0}
    assert Consumption.objects.get().quantity == 500_000


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (OCTOBER.replace("310.5", "311"), "give a correction a later update time"),
        (reading("20261101", "20261201", 1), "actual reading in the future"),
        (reading("20250101", "20251201", 1), "is not in the registry from 2025-01-01"),
    ],
    ids="123",
)
def test_a_reading_loads_once_and_a_bad_one_not_at_all(market, record, words):
    for _ in range(2):
        load_files({"f.csv": nem13(OCTOBER)})
    with pytest.raises(Refused, match=words):
        load_files({"f.csv": nem13(record)})
    assert Consumption.objects.count() == 1


@pytest.fixture
def held(api):
    """RETAILB has had SITE since 3 November, and the 2nd has been corrected from 1 to 2."""
    apply(role("FRMP", "RETAILB", SITE, from_date="2026-11-03"))
    days = (day("1"), day("0.125", on="20261103", tail="S14,0,=1+1,20261104030000,"))
    load_files(
        {
            "a.csv": nem12(stream(), *days),
            "b.csv": nem13(OCTOBER, reading("20261101", "20261104", 9)),
        }
    )
    before = clock.latest()
    load_files({"a.csv": nem12(stream(), day("2", tail="A,,,20261104030000,"))})
    return before


@pytest.mark.parametrize(
    ("who", "days", "readings"),
    [
        ("WIRESCO", ["2", "0.125"], ["310.500000", "9.000000"]),
        ("RETAILA", ["2"], ["310.500000"]),
        ("RETAILB", ["0.125"], []),
    ],
)
def test_each_caller_gets_only_its_own_days(held, api, peer, who, days, readings):
    found = api(who, f"nmis/{SITE}/meter-data.json", **PERIOD).json()
    assert [each["values"][287] for each in found["days"]] == days
    assert [each["value"] for each in found["readings"]] == readings
    path = f"/NEMRetail/B2MMessagingSync/v1/getMeterRead?NMI={SITE}"
    path += "&startDate=2026-10-01&endDate=2026-11-04"
    assert (
        peer(who).call("GET", path, **{"X-initiatingParticipantID": who, "X-market": "NEM"}).json()
        == found
    )


@pytest.mark.parametrize(
    ("who", "nmi", "status"),
    [
        (None, SITE, 401),
        ("RETAILC", SITE, 404),
        ("RETAILC", "4103009999", 404),
        ("NMISPCO", BATTERY, 404),
        ("NEMMCO", FACTORY, 200),
    ],
)
@pytest.mark.parametrize("form", ["json", "csv", "parquet", "nem12"])
def test_meter_data_is_hidden_from_strangers_and_nmi_service_providers(api, who, nmi, status, form):
    assert api(who, f"nmis/{nmi}/meter-data.{form}", **PERIOD).status_code == status


def test_each_form_has_the_readings_as_at_an_instant(held, api):
    def get(form, **more):
        return api("WIRESCO", f"nmis/{SITE}/meter-data.{form}", **PERIOD, **more).content

    totals = [
        sum(parquet.read_table(io.BytesIO(get("parquet", **more)))["value"].to_pylist())
        for more in ({}, {"as_at": held.isoformat()}, {"table": "readings"})
    ]
    assert totals == [288 * 2 + 36, 288 + 36, Decimal("319.5")]
    assert (get("csv").count(b"\n"), get("csv").count(b'"\'=1+1"')) == (577, 288)
    assert get("nem12").decode().splitlines()[2] == day("2", tail="A,,,20261104030000,")
    assert (
        api(
            "WIRESCO", f"nmis/{SITE}/meter-data.csv", from_date="2020-01-01", to_date="2026-01-01"
        ).status_code
        == 400
    )


def test_completeness_is_by_mdp_and_day(held, api, admin_client):
    pages = [admin_client.get(f"/admin/mdm/delivery/{query}") for query in ("", "?completeness")]
    assert ["METERMDP" in page.text for page in pages] == [False, True]
    period = {"from_date": "2026-11-02", "to_date": "2026-11-04"}
    found = api("METERMDP", "completeness/", **period).json()
    assert [(each["expected"], each["received"], each["actual"]) for each in found] == [
        (9, 1, 1),
        (9, 1, 0),
        (9, 0, 0),
    ]
    assert (
        api("NEMMCO", "completeness/", **period).json(),
        api("RETAILA", "completeness/", **period).json(),
    ) == (found, [])
