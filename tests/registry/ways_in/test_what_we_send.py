"""Every column that we send, against what r38 allows."""

from datetime import UTC, date, datetime

import pytest
from lxml import etree
from lxml.builder import E

from msats.cats.asexml import replication_rows, standing_elements
from msats.cats.asexml.columns import ABOVE, KINDS, POINT
from registry.changes.operations import propose
from registry.core.errors import Refused
from registry.market_folder.layout import BY_TABLE
from registry.timelines.draft import Draft, Edit
from tests.registry.ways_in.steps import stored_faults
from tests.support import messages, reference
from tests.support import requests as r
from tests.support.changes import apply, nmi, row, store_unchecked
from tests.support.markets import SITE
from xsd import validation

DAY = date(2026, 11, 5)
KEYS = {
    "MasterData": (SITE,),
    "Meter": (SITE, "M0000004"),
    "Register": (SITE, "M0000004", "1"),
    "DataStream": (SITE, "E1"),
}
PARTS = {"MasterData": "point", "Meter": "meters", "Register": "registers"}
# Each is tried alone, and repeated to fill its column.
TEXTS = ["A", "9", "0", "+", "é", "-", "'", "<", "$", "一", "😀", "A B", "A\tB", "\u200b", "\uffff"]
WHOLE = ["ST", "U", "L", "N", "-1", "0.004", "99.99", "-99.99", "99999999.99999", "01234567"]
WHOLE += ["999999999999", "12345678", "1234", "1900-01-01", "9999-12-31"]


def storable(kind, name):
    """What the parser that every way in shares takes for a column, of our awkward values."""
    field, found = kind.table._meta.get_field(name), {}
    fills = ((text * 200)[: field.max_length or 3] for text in TEXTS)
    for text in (*TEXTS, *fills, *WHOLE, *(str(value) for value, _ in field.flatchoices)):
        try:
            found[BY_TABLE[kind.table].parse(name, text)] = None
        except ValueError:
            continue
    return list(found)


def both_forms(kind, values):
    """The row as discovery and notifications have it, and as C1 and C4 reports do."""
    stored = kind.table(
        pk=1, recorded_at=datetime(2026, 11, 5, tzinfo=UTC), from_date=DAY, **values
    )
    part = PARTS.get(kind.name, "streams")
    data = standing_elements.standing_data(SITE, **{part: values if kind is POINT else [values]})
    blocks = replication_rows.blocks([stored], standing_elements.Networks([]))
    event = E.Event(E.Code("0"), severity="Information")
    return E.NMIStandingDataResponse(data, event), E.ReplicationNotification(*blocks)


def as_r38(payloads):
    for each in payloads:
        validation.leave_out_later(each, "r38")
    texts = (etree.tostring(each, encoding="unicode") for each in payloads)
    return etree.fromstring(messages.message("NEMMCO", *texts).encode())


@pytest.mark.slow
def test_any_storable_value_makes_a_valid_message_and_one_not_sent_whole_is_never_silent(market):
    schema, draft, tried = reference.schema("r38"), Draft(), set()
    apply(row("registers", nmi=SITE, serial="M0000004", register_id="1"))
    for kind in KINDS.values():
        key = dict(zip(kind.table.KEY, KEYS[kind.name], strict=True))
        for column in (c for c in kind.columns if c.is_written and c.name != ABOVE):
            for value in storable(kind, column.name):
                tried.add((kind.name, column.name))
                forms = both_forms(kind, key | {column.name: value})
                sent = forms[0].findtext(f".//{column.path}")
                assert schema.validate(as_r38(forms)), (column.name, value, schema.error_log)
                if isinstance(value, str) and sent != column.words.get(value, value):
                    edit = Edit(
                        table=kind.table,
                        key=KEYS[kind.name],
                        values={column.name: value},
                        from_date=DAY,
                    )
                    said = propose(draft=draft, edits=[edit], keep=False) or draft.warnings
                    assert "REG-18" in str(said), (column.name, value)
    assert tried == {
        (kind.name, column.name)
        for kind in KINDS.values()
        for column in kind.columns
        if column.is_written and column.name != ABOVE
    }


def test_a_stored_value_that_r38_lacks_is_left_out_of_messages_and_is_a_finding(gateway):
    store_unchecked(nmi(SITE, location_descriptor="Shops 1+2", locality="SAMPLEVILLE"))
    retailer = gateway("RETAILA")
    for response in (
        retailer.response_to(r.standing_data_request(SITE), group="NMID"),
        retailer.response_to(r.master_report("RETAILA", "2026-11-05", NMI=SITE)),
    ):
        assert response.xpath(".//SuburbOrPlaceOrLocality/text()") == ["SAMPLEVILLE"]
        assert not response.xpath(".//LocationDescriptor")
    assert stored_faults() == {(SITE, "REG-18")}


def test_a_dlf_over_2_is_refused_and_a_stored_one_is_a_finding(market):
    apply(row("loss_factors", dlf_code="HIGH", dlf="2"), nmi(SITE, dlf_code="HIGH"))
    too_high = row("loss_factors", dlf_code="HIGH", dlf="2.1")
    with pytest.raises(Refused, match="REG-18"):
        apply(too_high)
    store_unchecked(too_high)
    assert apply(too_high) == ([], [])
    assert stored_faults() == {(SITE, "REG-18")}
