"""Names beside codes."""

from datetime import date

from registry import codes, names
from tests.support.weeks import load_tables


def test_every_code_has_a_name():
    assert set(names.CATEGORIES) == set(codes.CATEGORIES)
    assert set(names.ROLES) == set(codes.ROLES)
    assert set(names.CLASSIFICATIONS) == set(codes.CLASSIFICATIONS)
    assert set(names.INSTALL_TYPES) == set(codes.INSTALL_TYPES)
    assert names.with_name("LNSP", names.ROLES) == "Local network (LNSP)"
    assert names.with_name("OTHER", names.ROLES) == "OTHER"


def test_a_participant_has_its_name_of_the_day(market):
    load_tables(
        participants=[
            "participant_id,name,categories,from_date,to_date",
            "NEWCO,Old Name,TRADER,2027-01-01,2027-01-31",
            "NEWCO,New Name,TRADER,2027-02-01,",
        ]
    )
    assert names.participants(["TRADER"]) == {"NEWCO": "Old Name"}
    assert names.participants(on=date(2027, 2, 1))["NEWCO"] == "New Name"


def test_a_code_that_is_its_own_name_is_said_once():
    """A shadow knows most participants only by their IDs."""
    assert names.with_name("WIRESCO", {"WIRESCO": "WIRESCO"}) == "WIRESCO"
