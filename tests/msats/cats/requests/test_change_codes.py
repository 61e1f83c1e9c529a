"""Each shipped code, from its submission to its end. Today is Thursday 5 November 2026."""

from datetime import date
from typing import NamedTuple

import pytest
from lxml import etree

from b2b.inbound import message_worker
from b2b.models import Message
from msats.cats.models import ChangeReason, ChangeRequest
from msats.cats.rules import reference_page
from registry.models import Datastream, Meter, Nmi, Register, Role
from tests.support import requests as r
from tests.support.changes import NEW, apply, nmi, participant, point, row
from tests.support.changes import datastream as stream_row
from tests.support.changes import role as role_row
from tests.support.gateways import codes, explanations
from tests.support.markets import BATTERY, FACTORY, SITE, holder, set_clock
from tests.support.messages import actual_date
from tests.support.paths import ROOT
from tests.support.replays import replayed_fixture
from tests.support.requests import request, tags

AHEAD, BACK = "2026-11-10", "2026-11-04"
HOME, VICTORIAN, CHILD, PARENT = "4103000050", "6103000051", "7102000052", "4103000053"
NEW_SSP, NEW_CHILD, OLD = "8801000099", "7102000099", "M0000004"
PROVIDERS = {"RP": "METERMC", "MPB": "METERMP", "MDP": "METERMDP"}
ALWAYS = "REQ PEND COM"
# Who holds each role at SITE, HOME and PARENT.
CURRENT = {"RETAILA": "FRMP", "WIRESCO": "LNSP", **{who: role for role, who in PROVIDERS.items()}}
# It is told of what changes an on-market child's energy, since that changes its own.
PARENTS_RETAILER = {"RETAILA FRMP C": "COM"}


def at_completion(*but):
    return {f"{who} {role} C": "COM" for who, role in CURRENT.items() if role not in but}


def behind(network, frmp):
    told = at_completion("LNSP", "FRMP")
    return told | {f"{network} LNSP C": "COM", f"{frmp} FRMP C": "COM"}


class Case(NamedTuple):
    codes: str
    sender: str
    nmi: str
    content: dict
    # A table, a key after the NMI, a column, and its value from the change date.
    outcome: tuple
    told: dict
    asks: str = ""


def transfer(codes_, nmi_=SITE, loser="COM"):
    told = at_completion() | {"RETAILC FRMP N": ALWAYS, "METERMDP MDP C": ALWAYS}
    content = {"roles": {"FRMP": "RETAILC"}, "MeterReadTypeCode": "RR"}
    outcome = (Role, "FRMP", "participant_id", "RETAILC")
    return Case(codes_, "RETAILC", nmi_, content, outcome, told | {"RETAILA FRMP C": loser})


def creation(codes_, sender, nmi_, above, outcome, *, whole):
    roles = {"FRMP": "FLEXCO", "LNSP": sender, **PROVIDERS}
    content = {"master": r.new_point(status="A" if whole else "G", above=above), "roles": roles}
    if whole:
        content |= {"streams": r.new_stream(), "meters": r.new_meter()}
    told = {f"{who} {role} N": ALWAYS for role, who in roles.items()}
    if sender == "NMISPCO":
        retailer = "RETAILB" if above == FACTORY else "RETAILA"
        told |= {f"{retailer} FRMP C": "COM", "WIRESCO LNSP C": "COM"}
    elif above and whole:
        told |= PARENTS_RETAILER
    return Case(codes_, sender, nmi_, content, outcome, told)


def role_change(codes_, sender, role, new, *also, asks=""):
    told = at_completion() | {f"{new} {role} N": ALWAYS}
    told |= {f"{who} {held} C": ALWAYS for who, held in CURRENT.items() if held in (role, *also)}
    outcome = (Role, {"RP": "MC"}.get(role, role), "participant_id", new)
    return Case(codes_, sender, SITE, {"roles": {role: new}}, outcome, told, asks)


def at_site(codes_, sender, outcome, told=None, **content):
    return Case(codes_, sender, SITE, content, outcome, told or at_completion())


EXCHANGE = r.meter(OLD, Status="R") + r.new_meter()
DLF, NEW_DLF = tags(DistributionLossFactorCode="UNIT"), (Nmi, None, "dlf_code", "UNIT")
NO_MPB = at_completion("MPB")
EARLIER = (Nmi, None, "tni", "NAAA")
CASES = [
    transfer("1000>"),
    transfer("1000<"),
    transfer("1010<", HOME),
    transfer("1030> 1040<"),
    transfer("1020< 1023< 1025< 1029<", loser=ALWAYS),
    creation(
        "2000> 2001<", "WIRESCO", NEW, None, (Nmi, None, "street_name", "EXAMPLE"), whole=False
    ),
    creation("2500> 2501<", "WIRESCO", NEW, None, (Datastream, "E2", "type", "I"), whole=True),
    creation(
        "2020> 2021<",
        "EMBEDCO",
        NEW_CHILD,
        "CENTRE",
        (Nmi, None, "parent_nmi", PARENT),
        whole=False,
    ),
    creation(
        "2520> 2521<",
        "EMBEDCO",
        NEW_CHILD,
        PARENT,
        (Role, "ENM", "participant_id", "EMBEDCO"),
        whole=True,
    ),
    creation(
        "2060> 2061<",
        "NMISPCO",
        NEW_SSP,
        FACTORY,
        (Nmi, None, "premises_nmi", FACTORY),
        whole=False,
    ),
    creation(
        "2560> 2561<",
        "NMISPCO",
        NEW_SSP,
        SITE,
        (Role, "NMISP", "participant_id", "NMISPCO"),
        whole=True,
    ),
    at_site(
        "3000> 3001<", "METERMP", (Meter, "NEW1", "install_type", "COMMS4"), meters=r.new_meter()
    ),
    at_site("3004> 3005<", "METERMP", (Register, (OLD, "1"), "status", "R"), meters=EXCHANGE),
    at_site(
        "3050> 3051<",
        "METERMP",
        (Meter, OLD, "location", "Shed"),
        meters=r.meter(OLD, Location="Shed"),
    ),
    at_site(
        "3080> 3081< 3090> 3091<",
        "METERMC",
        (Role, "MPB", "participant_id", "NEWMP"),
        at_completion() | {"NEWMP MPB N": ALWAYS},
        meters=EXCHANGE,
        roles={"MPB": "NEWMP"},
        streams=r.new_stream(),
    ),
    at_site(
        "3100> 3101<",
        "WIRESCO",
        (Register, (OLD, "1"), "network_tariff", "T9"),
        meters=r.meter(OLD, r.register("T9")),
    ),
    at_site(
        "4000> 4001<",
        "METERMDP",
        (Datastream, "E2", "average_daily_load", 20),
        NO_MPB,
        streams=r.new_stream(),
    ),
    at_site(
        "4004> 4005<",
        "METERMDP",
        (Datastream, "E1", "status", "I"),
        NO_MPB,
        streams=r.stream("E1", Status="I") + r.new_stream(),
    ),
    at_site(
        "4050> 4051<",
        "METERMDP",
        (Datastream, "E1", "profile", "NSLP"),
        NO_MPB,
        streams=r.stream("E1", ProfileName="NSLP"),
    ),
    Case(
        "4060> 4060<",
        "METERMDP",
        CHILD,
        {"streams": r.stream("E1", Status="I")},
        (Datastream, "E1", "status", "I"),
        {name: when for name, when in behind("EMBEDCO", "RETAILB").items() if "MPB" not in name}
        | PARENTS_RETAILER,
    ),
    Case("5001<", "WIRESCO", VICTORIAN, {}, EARLIER, at_completion()),
    Case("5021<", "EMBEDCO", "7102000054", {}, EARLIER, behind("EMBEDCO", "RETAILA")),
    at_site("5050> 5051<", "WIRESCO", NEW_DLF, master=DLF),
    at_site(
        "5054> 5055<",
        "RETAILA",
        (Nmi, None, "customer_class", "BUSINESS"),
        master=tags(CustomerClassificationCode="BUSINESS"),
    ),
    at_site(
        "5056> 5057<",
        "RETAILA",
        (Nmi, None, "last_consumer_change_date", date(2026, 11, 3)),
        master=tags(LastConsumerChangeDate="2026-11-03"),
    ),
    Case(
        "5060> 5061<",
        "EMBEDCO",
        CHILD,
        {"master": DLF},
        NEW_DLF,
        behind("EMBEDCO", "RETAILB") | PARENTS_RETAILER,
    ),
    Case(
        "5060> 5061<",
        "NMISPCO",
        BATTERY,
        {"master": r.address(7)},
        (Nmi, None, "house_number", "7"),
        behind("NMISPCO", "FLEXCO"),
    ),
    at_site(
        "5070> 5071<",
        "METERMDP",
        (Meter, OLD, "next_read_date", date(2027, 2, 1)),
        meters=r.meter(OLD, NextScheduledReadDate="2027-02-01"),
    ),
    at_site(
        "5080> 5081<",
        "WIRESCO",
        (Nmi, None, "embedded_network", "MALL"),
        master=tags(ParentEmbeddedNetworkIdentifier="MALL"),
    ),
    at_site("5100> 5101<", "NEMMCO", NEW_DLF, master=DLF),
    role_change("6100> 6110<", "GRIDCO", "LNSP", "GRIDCO"),
    role_change("6200> 6210<", "RETAILA", "MDP", "NEWMDP", "FRMP", asks="NEWMDP"),
    role_change("6300> 6301<", "NEWMC", "RP", "NEWMC"),
    role_change("6400> 6401<", "RETAILB", "LR", "RETAILB"),
    role_change("6500> 6501<", "RETAILB", "ROLR", "RETAILB"),
    role_change("6700> 6701<", "METERMC", "MPB", "NEWMP", "RP"),
    role_change("6800> 6801<", "RETAILA", "RP", "NEWMC", "FRMP"),
]
RUNS = [(word[:4], AHEAD if word[4] == ">" else BACK, c) for c in CASES for word in c.codes.split()]


@replayed_fixture
def more_parties_and_points(market):
    since = {"from_date": "2026-01-01"}
    apply(*(participant(f"NEW{each}", each, from_date="") for each in ("MC", "MP", "MDP")))
    apply(
        point(HOME, classification="SMALL", **since),
        point(VICTORIAN, jurisdiction="VIC", from_date="2026-11-05"),
        point(PARENT, embedded_network="CENTRE", **since),
        point(CHILD, parent_nmi=PARENT, roles={"FRMP": "RETAILB"}, **since),
        point("7102000054", parent_nmi=PARENT, from_date="2026-11-05"),
        stream_row("E1", CHILD, **since),
        row("registers", nmi=SITE, serial=OLD, register_id="1", network_tariff="T1", **since),
    )


@pytest.fixture
def cast(more_parties_and_points, gateway):
    return gateway


def heard(request_id):
    """The statuses that each party has been told of, in order."""
    message_worker.drain()
    found = {}
    for message in Message.objects.filter(contents__contains="CATSNotification").order_by("id"):
        for each in etree.fromstring(bytes(message.body)).iter("CATSNotification"):
            if each.findtext(".//RequestID") == request_id:
                who = f"{message.recipient} {each.findtext('Role')} {each.findtext('RoleStatus')}"
                found[who] = f"{found.get(who, '')} {each.findtext('.//ChangeStatusCode')}".strip()
    return found


def stored(nmi_, day, table, key, column):
    key = () if key is None else key if isinstance(key, tuple) else (key,)
    rows = (
        table.objects.as_at(None).on(day).filter(**dict(zip(table.KEY, (nmi_, *key), strict=True)))
    )
    return rows.values_list(column, flat=True).first()


@pytest.mark.slow
@pytest.mark.parametrize(("code", "day", "case"), RUNS, ids=[f"{c}-{d}" for c, d, _ in RUNS])
def test_a_code_changes_the_registry_and_tells_its_parties(cast, code, day, case):
    *where, value = case.outcome
    release = "r46" if code in ("5056", "5057") else "r38"
    response = cast(case.sender).response_to(
        request(code, case.nmi, day, **case.content), release=release
    )
    assert codes(response) == [0], explanations(response)
    number, first = response.findtext("RequestID"), date.fromisoformat(day)
    assert (stored(case.nmi, first, *where) == value) == (code in ("5070", "5071"))
    if case.asks:
        set_clock("2026-11-10T09:00")
        assert ChangeRequest.objects.get(pk=number).status == "PEND"
        assert codes(cast(case.asks).response_to(actual_date(case.nmi, number, day))) == [0]
    set_clock("2026-11-11T09:00")
    assert stored(case.nmi, first, *where) == value
    assert stored(case.nmi, first.replace(day=first.day - 1), *where) != value
    assert heard(number) == case.told
    welcomed = Message.objects.filter(contents__contains="ReportResponse")
    assert set(case.content.get("roles", {}).values()) <= {each.recipient for each in welcomed}


def test_every_shipped_code_has_a_test(db):
    elsewhere = {"1060", "1061", "1070", "1071", "1500", "ROLR", "BC01", "BC02", "BC03"}
    elsewhere |= {"6120", "6121", "6600", "6650"}
    shipped = set(ChangeReason.objects.values_list("code", flat=True))
    assert shipped == {code for code, *_ in RUNS} | elsewhere


def test_the_reference_page_is_that_of_the_shipped_rows(db):
    page = (ROOT / "docs/reference/registry/change-codes.md").read_text()
    assert page == "\n".join(reference_page.page(date(2026, 11, 5))) + "\n"


@pytest.fixture
def won(cast):
    """RETAILC has taken an NMI from RETAILA, on Friday 6 November, and appointed NEWMC."""

    def win(nmi_):
        content = {"roles": {"FRMP": "RETAILC", "RP": "NEWMC"}, "MeterReadTypeCode": "RR"}
        response = cast("RETAILC").response_to(request("1000", nmi_, "2026-11-06", **content))
        set_clock("2026-11-06T09:00")
        return response.findtext("RequestID")

    return win


def reverse(gateway, code, nmi_, number):
    gateway.collect()
    return gateway.response_to(request(code, nmi_, "2026-11-06", InitiatingRequestID=number))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "sender", "nmi_", "last"),
    [("1060", "RETAILC", SITE, 20), ("1061", "RETAILA", VICTORIAN, 9)],
)
def test_a_reversal_restores_every_role_that_the_transfer_took(cast, won, code, sender, nmi_, last):
    number = won(nmi_)
    set_clock(f"2026-11-{last:02}T09:00")
    response = reverse(cast(sender), code, nmi_, number)
    set_clock(f"2026-11-{last + 1:02}T09:00")
    assert [holder(nmi_, "2026-11-06", role) for role in ("FRMP", "MC")] == ["RETAILA", "METERMC"]
    assert heard(response.findtext("RequestID")) == {
        "RETAILA FRMP N": ALWAYS,
        "METERMDP MDP C": ALWAYS,
        **dict.fromkeys(("RETAILC FRMP C", "WIRESCO LNSP C", "METERMP MPB C"), "COM"),
        **dict.fromkeys(("NEWMC RP C", "METERMC RP N"), "COM"),
    }
    assert codes(reverse(cast(sender), code, nmi_, number)) != [0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "sender", "today", "expected"),
    [
        ("1060", "RETAILC", "2026-11-23", [1160]),
        ("1060", "RETAILA", "2026-11-09", [1152]),
        ("1060", "RETAILB", "2026-11-09", [206]),
        ("1061", "RETAILA", "2026-11-09", [1168]),
    ],
)
def test_a_reversal_is_only_for_its_party_time_and_place(cast, won, code, sender, today, expected):
    number = won(SITE)
    set_clock(f"{today}T09:00")
    assert codes(reverse(cast(sender), code, SITE, number)) == expected


SSP_ROLES = {"FRMP": "FLEXCO", "LNSP": "NMISPCO", **PROVIDERS}


def ssp(premises, kind="COMMS4"):
    parts = {"streams": r.new_stream(), "meters": r.new_meter(kind=kind)}
    return request(
        "2560", NEW_SSP, AHEAD, master=r.new_point(above=premises), roles=SSP_ROLES, **parts
    )


@pytest.mark.parametrize(
    ("sender", "payload", "expected", "words"),
    [
        ("WIRESCO", request("5050", SITE, "2026-11-05", master=DLF), [1160], "from 2026-11-06"),
        ("WIRESCO", request("5051", SITE, "2026-11-06", master=DLF), [1160], "to 2026-11-05"),
        ("WIRESCO", request("5050", SITE, AHEAD), [201], "needs MasterData/*"),
        ("WIRESCO", request("5050", SITE, AHEAD, master=tags(Status="Q")), [1100], "not one of A"),
        (
            "WIRESCO",
            request("5050", SITE, AHEAD, master=DLF.replace("UNIT", "NONE")),
            [202],
            "REG-7",
        ),
        ("EMBEDCO", request("5050", CHILD, AHEAD, master=DLF), [1152], "current LNSP"),
        ("RETAILA", request("5100", SITE, AHEAD, master=DLF), [1152], "the operator"),
        (
            "METERMDP",
            request("4060", SITE, AHEAD, streams=r.stream("E1", Status="I")),
            [1168],
            "child",
        ),
        ("METERMDP", request("4000", SITE, AHEAD, streams=r.new_stream("E1")), [202], "already"),
        (
            "METERMP",
            request("3050", SITE, AHEAD, meters=r.meter("X", Location="Y")),
            [200],
            "no meter X",
        ),
        ("METERMP", request("3004", SITE, AHEAD, meters=r.new_meter()), [201], "An exchange needs"),
        ("METERMP", request("3000", SITE, AHEAD, meters=r.meter("X")), [201] * 3, "needs Status"),
        (
            "WIRESCO",
            request("2000", SITE, AHEAD, master=r.new_point(), roles=PROVIDERS),
            [202],
            "exists",
        ),
        ("NMISPCO", ssp("4103009999"), [200], "is no premises' NMI"),
        ("NMISPCO", ssp(SITE, "BASIC"), [202], "SSP-6 (NER"),
        ("NMISPCO", ssp(HOME), [202], "SSP-10 (NER"),
        ("RETAILC", request("1010", SITE, BACK, **transfer("").content), [1168], "LARGE"),
        ("RETAILC", request("1020", HOME, BACK, **transfer("").content), [1168], "SMALL"),
    ],
    ids=lambda each: str(each)[:50].split("ReasonCode>")[-1][:12],
)
def test_a_request_is_refused_with_its_reason(cast, sender, payload, expected, words):
    response = cast(sender).response_to(payload)
    assert (codes(response), words in explanations(response)) == (expected, True), explanations(
        response
    )


def test_a_response_lists_the_faults_of_fields_dates_and_rules_together(cast):
    master = tags(TransmissionNodeIdentifier="NONE", Status="Q")
    payload = request("5050", SITE, "2027-11-10", master=master, roles={"FRMP": "RETAILB"})
    assert codes(cast("WIRESCO").response_to(payload)) == [1101, 1100, 1160, 202]


@pytest.mark.parametrize(
    ("sender", "day", "code"),
    [("RETAILB", "2026-11-03", 5106), ("RETAILA", "2026-11-05", 3012), ("RETAILA", "soon", 3012)],
)
def test_a_consumer_change_date_has_events_of_its_own(cast, sender, day, code):
    payload = request("5057", SITE, BACK, master=tags(LastConsumerChangeDate=day))
    assert codes(cast(sender).response_to(payload, release="r46")) == [code]


def test_a_back_dated_value_runs_to_its_own_next_change_only(cast):
    apply(nmi(SITE, from_date="2026-10-01", locality="Newtown"))
    apply(nmi(SITE, from_date="2026-11-01", tni="NBBB"))
    master = tags(TransmissionNodeIdentifier="NBBB") + DLF
    cast("WIRESCO").send(
        request("5051", SITE, "2026-09-01", master=master, ActualEndDate="2026-10-15")
    )
    cast("WIRESCO").send(request("5051", HOME, "2026-09-01", master=DLF))
    apply(nmi(HOME, classification="SMALL", from_date="2026-10-01", locality="Newtown"))
    set_clock("2026-11-06T09:00")
    days = [date(2026, 10, 15), date(2026, 10, 16)]
    assert [stored(SITE, day, Nmi, None, "dlf_code") for day in days] == ["UNIT", "LV01"]
    assert stored(SITE, days[0], Nmi, None, "locality") == "Newtown"
    assert stored(HOME, date(2030, 1, 1), Nmi, None, "dlf_code") == "UNIT"


@pytest.mark.slow
def test_the_response_names_what_the_registry_does_not_keep_and_no_password_is_passed_on(cast):
    details = r.meter(OLD, Route="R7", Password="hunter2")
    response = cast("METERMP").response_to(request("3050", SITE, AHEAD, meters=details))
    assert (codes(response), explanations(response)) == (
        [0],
        "Success. The registry does not keep Route",
    )
    set_clock("2026-11-11T09:00")
    assert stored(SITE, date(2026, 11, 10), Meter, OLD, "password") == "hunter2"
    assert not any(
        b"hunter2" in bytes(each.body) for each in Message.objects.filter(sender="NEMMCO")
    )


def test_a_back_dated_address_does_not_mix_with_a_later_one(cast):
    for day, number, street in (
        ("10-01", 12, "EXAMPLE"),
        ("11-04", 14, "EXAMPLE"),
        ("10-20", 99, "OTHER"),
    ):
        cast("WIRESCO").send(request("5051", SITE, f"2026-{day}", master=r.address(number, street)))
    set_clock("2026-11-06T09:00")
    rows = Nmi.objects.as_at(None).filter(nmi=SITE, postcode="2000").order_by("from_date")
    assert [f"{each.house_number} {each.street_name}" for each in rows] == [
        "12 EXAMPLE",
        "99 OTHER",
        "14 EXAMPLE",
    ]


def test_a_back_dated_transfers_providers_end_with_it(cast):
    apply(role_row("FRMP", "RETAILB", SITE, from_date="2026-11-04"))
    content = {"roles": {"FRMP": "RETAILC", "RP": "NEWMC"}, "MeterReadTypeCode": "RR"}
    cast("RETAILC").send(request("1000", SITE, "2026-10-28", **content))
    set_clock("2026-11-06T09:00")
    assert [holder(SITE, day, "MC") for day in ("2026-11-03", "2026-11-04")] == ["NEWMC", "METERMC"]


@pytest.mark.parametrize(
    ("code", "proposed", "given", "event"),
    [
        ("1010", "2026-09-01", "2026-09-01", 0),
        ("1010", "2026-09-01", "2026-09-02", 1160),
        ("1030", "2027-01-20", "2026-11-04", 1160),
    ],
)
def test_a_new_mdp_may_confirm_an_old_date_but_not_reach_further_back(
    cast, code, proposed, given, event
):
    content = {"roles": {"FRMP": "RETAILC", "MDP": "NEWMDP"}, "MeterReadTypeCode": "PR"}
    number = (
        cast("RETAILC").response_to(request(code, HOME, proposed, **content)).findtext("RequestID")
    )
    assert cast("NEWMDP").collect()[-1].tag == "CATSDataRequest"
    assert codes(cast("NEWMDP").response_to(actual_date(HOME, number, given))) == [event]


@pytest.mark.slow
def test_a_request_is_rejected_if_its_initiator_has_lost_the_site(cast):
    response = cast("RETAILA").response_to(request("6300", SITE, AHEAD, roles={"RP": "NEWMC"}))
    apply(role_row("FRMP", "RETAILB", SITE, from_date="2026-11-07"))
    set_clock("2026-11-11T09:00")
    assert heard(response.findtext("RequestID"))["RETAILA FRMP C"] == "REQ PEND REJ"
    assert holder(SITE, AHEAD, "MC") == "METERMC"


@pytest.mark.parametrize(("sender", "first"), [("RETAILC", 1113), ("RETAILB", 1152)])
def test_a_date_that_fits_no_nmi_is_listed_whatever_else_is_wrong(cast, sender, first):
    payload = request("1000", SITE, "2024-12-04", **transfer("").content)
    assert codes(cast(sender).response_to(payload)) == [first, 1160]


def test_a_child_cannot_name_a_code_that_two_parents_have(cast):
    apply(nmi(SITE, embedded_network="CENTRE"))
    payload = request(
        "2020", NEW_CHILD, AHEAD, master=r.new_point(status="G", above="CENTRE"), roles=PROVIDERS
    )
    assert "Several parents" in explanations(cast("EMBEDCO").response_to(payload))
