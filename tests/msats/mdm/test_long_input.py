"""Very many lines of meter data. Work that grew by their square would never end."""

from datetime import date, timedelta

import pytest

from msats.mdm import nem12 as reader
from msats.mdm.readings import consumption
from msats.mdm.values import totals, versions
from registry.core.errors import Refused, Report
from registry.core.files.sources import Source
from tests.support.files import day, nem12, nem13, reading, stream
from tests.support.gateways import explanations, statuses
from tests.support.markets import load_files
from tests.support.messages import meter_data

MDM_HEADER = "NMI,Suffix,MDPVersionDate,FromDate,ToDate,Status,Reading"


def counting(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or real(*given))
    return calls


@pytest.mark.parametrize("first", ["100,NEM12,202611030400,METERMDP,NEMMCO", MDM_HEADER])
def test_reading_stops_after_a_thousand_errors(first):
    report = Report()
    assert not list(reader.read(Source.of_text("f", first + "\nx" * 100_000), report))
    assert report.error_count == 1000
    assert str(report.errors[-1]) == "f, line 1002: reading stopped after 1,000 errors"


def test_the_hub_says_where_it_stopped_reading(gateway):
    reply = gateway("METERMDP").send(meter_data(nem12(*["x"] * 5000)), group="MDMT")
    assert statuses(reply) == ["Accept", "Reject"]
    assert explanations(reply).endswith("line 1002: reading stopped after 1,000 errors")


def test_many_versions_of_one_day_are_ranked_once(gateway, monkeypatch):
    times = (f"20261103{number // 60:02}{number % 60:02}00" for number in range(200))
    days = [day(tail=f"A,,,{each},", count=48) for each in times]
    estimate = day(tail="E52,,,20261104000000,", count=48)
    rankings = counting(monkeypatch, versions, "in_force")
    text = nem12(stream(minutes=30), estimate, *days)
    reply = gateway("METERMDP").send(meter_data(text), group="MDMT")
    assert (reply.xpath("//@acceptedCount"), len(rankings)) == (["201"], 1)


def within_one_day(count):
    one = reading("20261102", "20261102", 1)
    return [one.replace("000100", str(number)) for number in range(count)]


def test_many_readings_of_one_update_time_are_not_each_compared_with_all(market, monkeypatch):
    looks = counting(monkeypatch, consumption, "_content")
    notes, _ = load_files({"f.csv": nem13(*within_one_day(200))})
    assert ("200 accumulation readings" in notes[0], len(looks)) == (True, 400)


@pytest.mark.parametrize(
    ("first", "until", "overlaps"),
    [(1, 5, False), (1, 6, True), (9, 10, True), (10, 15, False), (12, 16, True), (1, 25, True)],
)
def test_an_overlap_is_found_among_readings_in_any_order(market, first, until, overlaps):
    periods = [(15, 20), (5, 10), (first, until)]
    text = nem13(*(reading(f"202610{a:02}", f"202610{b:02}", 1) for a, b in periods))
    report = Report()
    totals.read(Source.of_text("f", text), report, strict=False)
    assert bool(report.errors) == overlaps
    if overlaps:
        with pytest.raises(Refused, match=r"line 4: .* overlaps another reading"):
            load_files({"f.csv": text})
    else:
        assert "3 accumulation readings" in load_files({"f.csv": text})[0][0]


def test_totals_compare_a_reading_only_with_those_near_it(monkeypatch):
    days = [f"{date(2026, 1, 1) + timedelta(days=number):%Y%m%d}" for number in range(201)]
    daily = [reading(days[number], days[number + 1], 1) for number in range(200)]
    comparisons = counting(monkeypatch, totals, "are_rivals")
    source = Source.of_text("f", nem13(*daily, *within_one_day(200)))
    (total,) = totals.read(source, Report(), strict=False)
    assert (total.total, len(comparisons) <= 400) == (400, True)
