"""RM reports as people save them."""

import pytest

from msats.mdm.aemo_files import rm_reports
from registry.core.errors import Report
from registry.core.files.zips import sources
from tests.support import aemo_files as aemo

VALUES = [n / 1000 for n in range(1, 289)]
PLAIN = aemo.rm43(VALUES)


def reversed_columns(text):
    return "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines())


@pytest.mark.parametrize(
    "saved",
    [
        pytest.param(PLAIN, id="plain"),
        pytest.param(reversed_columns(PLAIN), id="columns in another order"),
        pytest.param("UFE factors" + "," * 294 + "\n" + PLAIN, id="a title"),
        pytest.param(PLAIN.replace(",", ";").replace(".", ","), id="decimal commas"),
        pytest.param(PLAIN.upper().replace("PERIOD", "TI_"), id="other names for periods"),
        pytest.param(PLAIN + PLAIN.splitlines()[0], id="pages joined"),
    ],
)
def test_a_saved_report_reads_like_a_clean_one(saved, tmp_path):
    (path := tmp_path / "report.csv").write_text(saved)
    (source,), report = sources(path), Report()
    (row,) = rm_reports.read(source, rm_reports.identify(source), report)
    assert not report.errors
    assert (row.values["caseid"], row.values["localarea"]) == (7101, "NORTH")
    assert row.series.tolist() == VALUES


def test_the_sequence_number_is_not_taken_for_a_lost_period(tmp_path):
    (path := tmp_path / "report.csv").write_text(
        PLAIN.replace("Period001,", "").replace("0.001,", "")
    )
    assert rm_reports.identify(*sources(path)) is None
