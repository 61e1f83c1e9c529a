"""Exit codes and output streams."""

import pytest

from tests.support import reference
from tests.support.files import day, nem12, nem13, reading, stream
from tests.support.messages import message, meter_data, transfer


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "frobnicate",
        "load",
        "settle 2026-11-08 soon",
        "clock advance -1",
        "clock set 0001-01-01",
    ],
)
def test_wrong_usage_exits_2_and_starts_nothing(home, arguments):
    assert "usage: msats" in home.run(*arguments.split(), status=2).stderr
    assert not home.path.exists()


def test_refused_input_exits_1_with_its_file_line_and_cause(home):
    home.prepare()
    (home.folder / "loss_factors.csv").write_text("dlf_code,from_date,to_date,dlf\nA,2026-01-01,,x")
    done = home.run("load", "loss_factors.csv", status=1)
    assert (done.stdout, done.stderr) == (
        "",
        "loss_factors.csv, line 2, column dlf: 'x' is not a number\nNothing was loaded.\n",
    )
    assert "'NOBODY' is not a participant" in home.run("apikey", "nobody", status=1).stderr


def test_validate_needs_no_database_and_checks_every_file(home):
    (home.folder / "good.xml").write_text(
        message("A", transfer().replace("4103000004", "2001985733"))
    )
    (home.folder / "bad.xml").write_text(message("A", transfer(on="soon")))
    (home.folder / "inner.xml").write_text(message("A", meter_data(nem12(stream(), day(count=2)))))
    done = home.run("validate", "bad.xml", "good.xml", "inner.xml", status=1)
    assert done.stdout == "good.xml: valid aseXML r38\n"
    assert "bad.xml, line 15: Element 'ProposedDate'" in done.stderr
    assert "warning: good.xml, line 17: the checksum of NMI 2001985733 is 6" in done.stderr
    assert "CSVIntervalData, line 3: expected 288 values, found 2" in done.stderr
    assert not home.path.exists()


def test_totals_are_csv_in_the_files_unit_and_count_a_corrected_day_once(home):
    records = (
        *(stream(unit="MWh"), day("0.001"), day("0.002", on="20261103")),
        *(
            day("0.5", tail="A,,,20261101000000,"),
            day("9", tail="E52,,,20261201000000,"),
            stream(suffix="B1", unit="Wh"),
            day("10"),
        ),
    )
    (home.folder / "f.csv").write_text(nem12(*records).replace("900\n", ""))
    assert home.run("validate", "--totals", "f.csv").stdout == (
        "nmi,suffix,unit,total\n4103000004,B1,Wh,2880\n4103000004,E1,MWh,0.864\n"
    )
    assert "no 900 record" in home.run("validate", "--strict", "f.csv", status=1).stderr


def test_accumulation_totals_count_a_corrected_reading_once_and_name_an_overlap(home):
    later = {"updated": "20261105000000"}
    records = [
        reading("20260801", "20261001", 10),
        reading("20260801", "20261001", 20, **later),
        reading("20261001", "20261101", "1.5"),
    ]
    (home.folder / "f.csv").write_text(nem13(*records))
    assert home.run("validate", "--totals", "f.csv").stdout.endswith("4103000004,11,kWh,21.5\n")
    (home.folder / "f.csv").write_text(nem13(*records, reading("20261015", "20261102", 1)))
    assert (
        "line 5: 4103000004 11 from 2026-10-15 overlaps"
        in home.run("validate", "f.csv", status=1).stderr
    )


def test_validate_accepts_all_of_aemos_messages(home):
    paths = list(reference.path("data/asexml/messages").glob("*.xml"))
    assert home.run("validate", *paths).stdout.count(": valid aseXML") == len(paths) >= 10
