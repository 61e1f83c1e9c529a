"""The flexible trading scenario, on Thursday 12 November 2026, and what its parties are sent."""

import csv
import tempfile
from pathlib import Path

from b2b.inbound import message_worker
from b2b.outbound import queues
from registry.core import clock
from tests.support import requests as r
from tests.support.gateways import checked
from tests.support.markets import SCENARIOS, holder, load, set_clock, settle, write_files
from tests.support.replays import replayed

GIVEN = SCENARIOS / "flexible-trading/given"
# RETAILB's large customer. FLEXCO has the battery, and RETAILC the charger from 9 November.
FACTORY, BATTERY, CHARGER = "4103000034", "8801000035", "8801000036"
# RETAILA's small customer, and its point.
HOME, HOMES_POINT = "4103000037", "8801000038"
# RETAILA's parent. RETAILB has the shop, RETAILC the cafe, and FLEXCO the shop's point.
PARENT, SHOP, CAFE, OFF_MARKET = "4103000029", "7102000030", "7102000031", "7102000032"
SHOPS_POINT = "8801000033"
# FLEXCO's energy amount, from the scenario's expected totals.
UNTOUCHED = "1134.95"


@replayed
def open_scenario():
    set_clock("2026-11-12T09:00")
    load(GIVEN)


def night(day):
    set_clock(f"2026-11-{day:02}T09:00")


def frmps(nmi, *days):
    return [holder(nmi, f"2026-11-{day:02}") for day in days]


def lodge(gateway, code, nmi, day, **content):
    """Returns the response, and leaves the rest of the queue as it is."""
    gateway.send(r.request(code, nmi, f"2026-11-{day:02}", **content))
    sent = received(gateway.participant, keep=True)
    return [each for each in sent if each.tag == "CATSChangeResponse"][-1]


def transfer(gateway, nmi, day, code="1000", **more):
    roles = {"FRMP": gateway.participant, **more.pop("roles", {})}
    return lodge(gateway, code, nmi, day, roles=roles, MeterReadTypeCode="RR", **more)


def received(who, *, keep=False):
    """The payloads in a participant's queue, checked against the schemas, without HTTP's cost."""
    message_worker.drain()
    items = queues.waiting(who).defer(None)
    roots = [checked(bytes(each.message.body)) for each in items]
    if not keep:
        items.update(done_at=clock.now())
    return [payload for root in roots for payload in root.iterfind("Transactions/Transaction/*")]


def heard(who, nmi):
    """Each completion and C4 about an NMI that waits for a participant, in a few words."""
    found = []
    for each in received(who, keep=True):
        if each.findtext(".//NMI") != nmi:
            continue
        if each.tag == "ReportResponse":
            found.append("C4")
        elif each.findtext(".//ChangeStatusCode") == "COM":
            head = [each.findtext(path) for path in (".//ChangeReasonCode", "Role", "RoleStatus")]
            days = each.xpath(".//ActualChangeDate/text() | .//ActualEndDate/text()")
            found.append(" ".join([*head, *(day[-2:] for day in days)]))
    return found


def amounts(first="2026-11-08", last="2026-11-10"):
    """Each participant's energy amount, as `msats settle` writes it."""
    with tempfile.TemporaryDirectory() as folder:
        write_files(settle(first, last), Path(folder))
        with (Path(folder) / "totals.csv").open() as totals:
            return {row["participant_id"]: row["energy_amount"] for row in csv.DictReader(totals)}
