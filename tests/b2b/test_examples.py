"""Every message in examples/ works in the worked example's market."""

import pytest

from b2b.models import ServiceOrder
from tests.support.gateways import checked, codes, statuses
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
        if to == "NEMMCO":
            reply = peer(sender).gateway.post(body, group)
            assert codes(peer(sender).gateway.collect()[0]) == [0], path.name
        else:
            reply = peer(sender).post(body, peer(sender).context(group))
            ids = [each.findtext("Header/MessageID") for each in peer(to).collect()]
            assert ids[-1] == checked(body).findtext("Header/MessageID"), path.name
        assert (set(statuses(reply)), codes(reply)) == ({"Accept"}, []), path.name
    assert ServiceOrder.objects.get().status == "Completed"
