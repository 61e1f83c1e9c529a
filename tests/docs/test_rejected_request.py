"""The manual's rejected request gets the answers shown, and the remedy given puts it right."""

import re

import pytest
from lxml import etree

from tests.docs.shown_calls import calls_in, outline, parse_excerpt
from tests.support.gateways import codes
from tests.support.paths import ROOT, manual

PAGE = "rejections.md"
MESSAGE = ROOT / "examples/rejected/transfer.xml"


def test_the_transaction_shown_is_that_of_the_file_sent():
    shown = parse_excerpt(re.search(r"```xml\n(.*?)```", manual(PAGE), re.DOTALL)[1])
    assert outline(shown) == outline(etree.parse(MESSAGE).find(".//CATSChangeRequest"))


@pytest.mark.slow
def test_the_request_is_rejected_as_shown_and_accepted_once_corrected(client, gateway):
    submit, pull, without_header = calls_in(PAGE)
    retailer = gateway("RETAILC")
    submit.check(submit.make(client, gateway))
    (context,) = retailer.waiting()
    response = pull.make(client, gateway, CONTEXT=context)
    pull.check(response)
    without_header.check(without_header.make(client, gateway))

    table = manual(PAGE).partition("| Line | What it says |")[2].partition("\n\n")[0]
    quoted = re.findall(r"^\| `(.+?)` \|", table, re.MULTILINE)
    assert quoted
    assert [each for each in quoted if each not in response.text] == []

    retailer.collect()
    corrected = (
        MESSAGE.read_text().replace("2026-10-01", "2026-10-22").replace("METERMP", "METERMC")
    )
    assert codes(retailer.post(corrected)) == [10]
    retailer.post(corrected.replace("MSG-2", "MSG-3").replace("TX-2", "TX-3"))
    (answer,) = (each for each in retailer.collect() if each.tag == "CATSChangeResponse")
    assert codes(answer) == [0]
