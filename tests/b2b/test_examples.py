"""Every message in examples/ works in the worked example's market."""

import pytest

from b2b.models import ServiceOrder
from msats.cats.models import ChangeRequest
from tests.support.changes import apply, nmi
from tests.support.gateways import checked, codes, statuses
from tests.support.markets import SITE
from tests.support.paths import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.xml"))


@pytest.mark.slow
def test_each_example_is_valid_accepted_and_delivered(peer):
    assert len(EXAMPLES) > 10
    for path in EXAMPLES:
        body = path.read_bytes()
        sender, to, group = (
            checked(body).findtext(f"Header/{name}") for name in ("From", "To", "TransactionGroup")
        )
        # It names the request that the transfer made, and has a notification for its answer.
        if is_withdrawal := path.name == "withdrawal.xml":
            request_id = f">{ChangeRequest.objects.get().pk}</RequestID".encode()
            body = body.replace(b">1</RequestID", request_id)
        if to == "NEMMCO":
            reply = peer(sender).gateway.post(body, group)
            assert codes(peer(sender).gateway.collect()[0]) == [0] * (not is_withdrawal), path.name
        else:
            reply = peer(sender).post(body, peer(sender).context(group))
            ids = [each.findtext("Header/MessageID") for each in peer(to).collect()]
            assert ids[-1] == checked(body).findtext("Header/MessageID"), path.name
        assert (set(statuses(reply)), codes(reply)) == ({"Accept"}, []), path.name
    assert ServiceOrder.objects.get().status == "Completed"
    assert ChangeRequest.objects.get().status == "CAN"


@pytest.mark.parametrize("name", ["by-address", "by-meter", "by-nmi"])
def test_each_search_finds_the_transfers_customer(gateway, name):
    address = {"street_name": "Wattle", "street_type": "ST", "state": "NSW", "postcode": "2800"}
    apply(nmi(SITE, house_number="4", **address))
    gateway("RETAILC").post((ROOT / f"examples/discovery/{name}.xml").read_bytes(), "NMID")
    (response,) = gateway("RETAILC").collect()
    assert (codes(response), response.xpath(".//NMI/text()")) == ([0], [SITE])
