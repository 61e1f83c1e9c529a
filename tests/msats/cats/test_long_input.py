"""Long runs of one character or field. Work that grew by their square would never end."""

from msats.cats.asexml import replication_rows
from msats.cats.asexml.submissions import Submission, to_number
from msats.cats.requests.checks.field_rules import CheckedFields


def test_a_sequence_number_of_millions_of_digits_is_after_every_row():
    assert replication_rows.ALL[0].after(to_number("9" * 10_000_000)) == 2**63 - 1
    assert to_number("0" * 10_000_000 + "12") == 12


def test_each_of_very_many_faults_is_given_once():
    fields = {f"Field{number}": "x" for number in range(100_000)}
    submission = Submission("1000", "4103000004", 0, fields, repeated=["Field0", "Field0"])
    faults = CheckedFields(submission, rules=[]).faults
    assert len(faults) == 100_001
    assert faults[0].explanation == "Code 1000 does not take Field0"
