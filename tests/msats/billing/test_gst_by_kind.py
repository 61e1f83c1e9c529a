"""GST by kind of transaction, with supplies to and by the operator apart (NER 3.15.10A)."""

from decimal import Decimal

import pytest

from msats.billing import gst
from msats.billing.items import Item
from msats.billing.models import GstTreatment, Line
from registry.core.errors import Refused
from tests.support.pages import post_and_confirm
from tests.support.weeks import SATURDAY, SUNDAY, bill, lines, load_tables, open_week

TO, BY = "NER 3.15.10A(b)(1)", "NER 3.15.10A(b)(2)"
TREATMENTS = "line,from_date,to_date,taxable"


def taxes(amounts, *more):
    untaxed = [Item("GENCO", line, "", "", Decimal(amount)) for line, amount in amounts.items()]
    found = gst.statement_items(untaxed, Decimal(10), *more)
    assert sum(item.amount for item in found) == 0
    return {item.clause: str(item.amount) for item in found if item.participant_id == "GENCO"}


def test_supplies_to_and_by_the_operator_are_two_amounts_that_add_up_to_the_tax_on_the_net():
    """NER 3.15.10A(b). A line that no table lists is taxable."""
    amounts = {"direction_payment": "90000", "system_restart": "-5000", "never_heard_of": "-10"}
    assert taxes(amounts) == {TO: "9000.00", BY: "-501.00"}
    assert taxes(amounts, {"direction_payment": False}) == {BY: "-501.00"}
    assert taxes({"energy": "100.05", "fees": "-50.01"}) == {TO: "10.01", BY: "-5.01"}


def test_energy_sent_out_at_a_negative_price_is_still_a_supply_to_the_operator():
    sent_out = {("GENCO", "energy"): Decimal(-300)}
    assert taxes({"energy": "-200"}, {}, sent_out) == {TO: "-30.00", BY: "10.00"}


def test_a_refund_lowers_a_supply_and_is_not_one_the_other_way():
    """NER 3.15.10A(b)."""
    amounts = {"energy": "-900", "direction": "100", "direction_payment": "-50"}
    assert taxes(amounts, {}, {}, ["direction"]) == {TO: "-5.00", BY: "-80.00"}


def test_a_treatment_is_stated_in_the_admin(admin_client):
    post_and_confirm(
        admin_client, "/admin/billing/gsttreatment/add/", {"line": "fees", "from_date": SUNDAY}
    )
    assert GstTreatment.objects.values_list("line", "taxable").get() == ("fees", False)


@pytest.mark.slow
def test_a_reallocation_bears_none_unless_the_table_says_so_for_its_week(db):
    """NER 3.15.10A(b). It is $100,800 for the week."""
    open_week()
    header = "reference,credit_party,debit_party,from_date,to_date,kind,quantity"
    load_tables(
        reallocations=[header, f"R1,RETAILA,GENCO,{SUNDAY},{SATURDAY},DOLLARS,50"],
        gst_treatments=[TREATMENTS, "Reallocations,2026-11-15,,Y"],
    )
    run = bill()
    assert (lines(run)["GENCO"]["reallocations"], lines(run)["GENCO"]["gst"]) == (
        "-100800.00",
        "0.00",
    )
    # Retailer A sends out $21,591.36 of energy, and owes $128,979.65 net.
    own = Line.objects.filter(statement__participant_id="RETAILA", line="gst")
    assert [(each.detail, str(each.amount)) for each in own] == [
        ("10% of $21,591.36 of supplies to the operator", "2159.14"),
        ("10% of -$150,571.01 of supplies by the operator", "-15057.11"),
    ]
    rows = [TREATMENTS, f"reallocations,{SUNDAY},,Y", f"fee,{SUNDAY},,N"]
    _, (warning,) = load_tables(gst_treatments=rows)
    assert warning.endswith("so may have no effect; did you mean fees?")
    assert lines(bill("special"))["GENCO"]["gst"] == "-10080.00"
    with pytest.raises(Refused, match="line 2: the interest line never bears GST"):
        load_tables(gst_treatments=[TREATMENTS, f"interest,{SUNDAY},,Y"])
