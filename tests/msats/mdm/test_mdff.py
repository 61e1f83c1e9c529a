"""NEM13, the older MDM form, Arrow tables, writing, and other people's files."""

import csv
import re
from collections import Counter
from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msats import mdff
from msats.mdm import nem12 as reader
from msats.mdm.nem12 import records, writer
from registry.core.errors import Report
from registry.core.files.sources import Source
from registry.core.files.zips import sources
from registry.core.market_time import MARKET_TIME
from tests.support import reference
from tests.support.files import day, nem12, nem13, reading, stream
from tests.support.paths import ROOT

QUARTER = nem13(reading("20260801", "20261101", "1234.5"), "550,N,,E,")
HALF_HOURS = nem12(stream(minutes=30), day("0.25", count=48))
PERIODS = ",".join(f"Period{n:02}" for n in range(1, 49))
OLDER_DAY = f"""NMI,Suffix,MDPVersionDate,SettlementDate,Status,{PERIODS},DCTC
    4103000004,N1,20261103030000,20261102,{"A" * 47}E,{",".join(["-.25"] * 48)},MRIM"""
OLDER_READING = """NMI,Suffix,MDPVersionDate,FromDate,ToDate,Status,Reading
    4103000004,11,20261103030000,20260801,20261031,A,1234.5"""


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "f.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return mdff.read(path, **options)

    return read


def totals(data):
    found = Counter()
    for table in (data.intervals, data.readings):
        for row in table.group_by(["nmi", "suffix"]).aggregate([("value", "sum")]).to_pylist():
            found[row["nmi"], row["suffix"]] += row["value_sum"]
    return dict(found)


@pytest.mark.parametrize(
    "text", [QUARTER, OLDER_READING, " ".join(OLDER_READING.split())], ids="123"
)
def test_a_reading_runs_to_the_day_before_its_current_read(read, text):
    (row,) = read(text, strict=True).readings.to_pylist()
    found = [row[name] for name in ("from_date", "to_date", "value", "unit", "quality")]
    assert found == [date(2026, 8, 1), date(2026, 10, 31), Decimal("1234.5"), "kWh", "A"]


def test_the_older_form_has_a_status_for_each_period(read):
    table = read(OLDER_DAY, strict=True).intervals
    assert (table["quality"].to_pylist(), sum(table["value"].to_pylist())) == (
        [*"A" * 47, "E"],
        -12,
    )


def test_intervals_have_their_times_and_qualities_in_kilo_units(read):
    record = day([*["250"] * 47, "9000"], tail="V,,,20261103030000,")
    text = nem12(stream(unit="WH", minutes=30), record, "400,1,47,A,,", "400,48,48,S14,0,Why")
    *_, before, last = read(text).intervals.to_pylist()
    assert (before["value"], before["quality"], last["value"]) == (Decimal("0.25"), "A", 9)
    assert (last["quality"], last["reason_text"], last["unit"]) == ("S14", "Why", "kWh")
    assert (last["starts_at"].isoformat(), last["ends_at"].isoformat()) == (
        "2026-11-02T23:30:00+10:00",
        "2026-11-03T00:00:00+10:00",
    )


@pytest.mark.parametrize("text", [QUARTER, HALF_HOURS, OLDER_READING], ids="123")
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace("\n", ",,,,\n,,,\n"),
        lambda text: text.replace(",", " , "),
    ],
    ids=["windows", "utf-16", "semicolons", "spreadsheet", "padded"],
)
def test_saved_forms_give_the_same_totals(read, text, save):
    assert list(totals(read(save(text))).values()) == [
        12 if text == HALF_HOURS else Decimal("1234.5")
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (QUARTER.replace("20261101100000", "2.02611E+13"), "line 2: the current read's time"),
        (QUARTER.replace("20261101", "20250101"), "line 2: the current read is before"),
        (QUARTER.replace("1234.5", ""), "line 2: the quantity ''"),
        (QUARTER.replace("1234.5", "1,234.5"), "line 2: "),
        (QUARTER.replace(",E,0", ",X,0"), "line 2: the direction"),
        (OLDER_DAY.replace("-.25,", "", 2), "line 2: expected 53 fields, found 52"),
        (OLDER_DAY.replace("AAE", "AE"), "line 2: the status"),
        (OLDER_READING.replace("20261031", "20250101"), "line 2: ToDate is before"),
    ],
    ids=lambda each: each[:30],
)
def test_an_uncertain_reading_is_an_error_with_its_line(read, text, words):
    with pytest.raises(mdff.MeterDataError, match=words):
        read(text)


def test_a_title_may_stand_above_the_older_forms_header(read):
    data = read(f"October\n\n{OLDER_READING}")
    assert (len(data.readings), "'October' stands before" in data.warnings[0]) == (1, True)
    with pytest.raises(mdff.MeterDataError, match="has no 100, 200 or 250 record"):
        read("October")


def test_a_negative_quantity_is_only_a_warning(read):
    data = read(nem13(reading("20260801", "20261101", "-10", direction="I")), strict=True)
    assert (list(totals(data).values()), "sent out" in data.warnings[0]) == ([-10], True)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from([QUARTER, OLDER_DAY, OLDER_READING]), st.data())
def test_damage_never_crashes_the_reader(text, data):
    for _ in range(data.draw(st.integers(1, 4))):
        at, cut = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 6))
        text = text[:at] + data.draw(st.text(',;"\n\r -.09AV²٣', max_size=3)) + text[at + cut :]
    report = Report()
    batches = list(reader.read(Source.of_text("f", text), report))
    assert batches or report.error_count


@st.composite
def days(draw):
    unit, count = (
        draw(st.sampled_from(["kWh", "MVArh", "Wh", "pf"])),
        draw(st.sampled_from([48, 96, 288])),
    )
    text = st.text('ab,;"= é', max_size=8).map(str.strip)
    held = records.Stream(
        "4103000004", "N1", draw(text), draw(text), unit, records.UNITS[unit.lower()], count
    )
    split = draw(st.integers(0, count - 1))
    spans = [
        records.Span(1, split, "A", "", ""),
        records.Span(split + 1, count, "F14", "1", draw(text)),
    ]
    updated = datetime(2026, 11, 3, 1, 2, 3, tzinfo=MARKET_TIME)
    on = draw(st.dates(date(1998, 1, 1), date(2999, 1, 1)))
    values = draw(st.lists(st.integers(1 - 10**14, 10**14 - 1), min_size=3, max_size=3))
    return records.Day(
        0, held, on, "V" if split else "A", "", "", updated, spans if split else []
    ), values * (count // 3)


@pytest.mark.slow
@given(st.lists(days(), min_size=1, max_size=4))
def test_writing_and_reading_back_is_exact(written):
    head = {"sender": "A", "recipient": "B", "created_at": written[0][0].updated_at}
    text, report = "".join(writer.write(written, **head)), Report()
    found = [
        each
        for batch in reader.read(Source.of_text("f", text), report, strict=True)
        for each in zip(batch.days, batch.values.tolist(), strict=True)
    ]
    found.sort(key=lambda each: each[0].line)
    for each, _ in found:
        each.line = 0
    assert (found, report.errors, report.warnings) == (written, [], [])


def test_a_long_file_comes_in_parts(tmp_path):
    (tmp_path / "f").write_text(nem13(*[reading("20260801", "20261101", 1)] * 5000))
    assert [len(part.readings) for part in mdff.read_in_parts(tmp_path / "f")] == [4096, 904, 0]


def test_the_documented_example_runs(capsys, monkeypatch):
    monkeypatch.chdir(root := ROOT)
    exec(
        re.search(
            r"```python\n(.*?)```",
            (root / "docs/reference/files/meter-data.md").read_text(),
            re.DOTALL,
        )[1]
    )
    assert "288000.000000" in capsys.readouterr().out


def test_aemos_examples_give_their_totals():
    folder, expected = reference.path("data/mdff"), {}
    with (folder / "valid-totals.tsv").open() as table:
        for row in csv.DictReader(table, delimiter="\t"):
            scale = {"W": -3, "V": -3, "M": 3}.get(row["unit"][0].upper(), 0)
            own = expected.setdefault(row["file"], Counter())
            own[row["nmi"], row["suffix"]] += Decimal(row["total"]).scaleb(scale)
    assert len(expected) == len(list((folder / "valid").iterdir()))
    for name, wanted in expected.items():
        assert totals(mdff.read(folder / name, strict=True)) == dict(wanted), name


def test_others_invalid_files_are_refused_with_a_line():
    paths = list(reference.path("data/mdff/invalid").iterdir())
    assert len(paths) > 10
    for path in paths:
        with pytest.raises(mdff.MeterDataError, match=", line "):
            mdff.read(path, strict=True)


def plain_total(text):
    """The file's numbers added up by position alone, in kilo units."""
    total, scale, count = Decimal(), 0, 0
    for fields in ([cell.strip() for cell in line.split(",")] for line in text.splitlines()):
        if fields[0] == "200":
            scale, count = -3 * (fields[7][0].upper() in "WV"), 1440 // int(fields[8])
        elif fields[0] == "300":
            total += sum(map(Decimal, fields[2 : 2 + count])).scaleb(scale)
        elif fields[0] == "250":
            total += Decimal(fields[18])
    return total


def test_quirky_files_are_read_right_or_refused_with_a_line():
    outcomes = Counter()
    for path in reference.path("data/mdff/quirky").iterdir():
        try:
            found = sum(totals(mdff.read(path)).values())
        except mdff.MeterDataError as error:
            outcomes["refused"] += 1
            assert ", line " in error.errors[0], path.name
        else:
            outcomes["read"] += 1
            wanted = sum(plain_total("".join(each.lines())) for each in sources(path))
            assert abs(found - wanted) < Decimal("0.001"), path.name
    assert outcomes["read"] >= 20


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("no_header", [12]),
        ("repeated_blocks", [12, Decimal("4.8")]),
        ("short_200", [12]),
        ("upper_case_unit", [Decimal("28.8")]),
        ("last_interval_midnight", [Decimal("20.75")]),
        ("288_values_under_15min", "line 3: expected 96 values, found 288"),
        ("300_without_values", "line 4"),
        ("empty_values", "line 3"),
        ("short_300", "line 3: expected 48 values, found 44"),
        ("empty_file", "is empty"),
    ],
)
def test_faults_reported_of_other_readers(name, outcome):
    path = reference.path(f"data/mdff/reported/{name}.csv")
    if isinstance(outcome, str):
        with pytest.raises(mdff.MeterDataError, match=outcome):
            mdff.read(path)
    else:
        assert list(totals(mdff.read(path)).values()) == outcome


def test_reported_faults_of_reasons_times_and_configurations():
    def read(name, **options):
        return mdff.read(reference.path(f"data/mdff/reported/{name}.csv"), **options)

    rows = read("reason_on_300").intervals.to_pylist()
    assert [(r["quality"], r["reason"], bool(r["reason_text"])) for r in rows] == [
        ("S14", "0", True)
    ] * 48
    assert read("header_time_12_digits", strict=True).warnings == []
    for name, words in (
        ("blank_configuration", "line 2: the NMI configuration"),
        ("no_header", "no 100"),
    ):
        assert words in read(name).warnings[0]
        with pytest.raises(mdff.MeterDataError, match=words):
            read(name, strict=True)
