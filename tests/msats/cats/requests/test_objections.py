"""RETAILC's correction is lodged on Thursday 5 November. Logging ends on the 6th, and clearing
twenty business days later, on 4 December."""

import pytest

from msats.cats.models import ChangeRequest
from tests.support.gateways import codes
from tests.support.markets import SITE, holder, set_clock
from tests.support.requests import objection, objection_withdrawal, request, withdrawal

DAY = "2026-11-02"


@pytest.fixture
def number(gateway):
    payload = request("1025", SITE, DAY, roles={"FRMP": "RETAILC"}, MeterReadTypeCode="RR")
    return gateway("RETAILC").response_to(payload).findtext("RequestID")


def answer(gateway, payload):
    gateway.collect()
    return gateway.response_to(payload)


def status():
    return ChangeRequest.objects.earliest("id").status


@pytest.mark.slow
def test_an_objection_holds_a_request_until_the_last_is_withdrawn(gateway, number):
    mdp, loser = gateway("METERMDP"), gateway("RETAILA")
    first = answer(mdp, objection(number, "MDP", "BADDATA")).findtext("ObjectionID")
    second = answer(loser, objection(number, "FRMP", "RETRO")).findtext("ObjectionID")
    set_clock("2026-11-12T09:00")
    assert codes(answer(loser, objection_withdrawal(first, number))) == [206]
    assert (codes(answer(mdp, objection_withdrawal(first, number))), status()) == ([0], "OBJ")
    assert (codes(answer(loser, objection_withdrawal(second, number))), status()) == ([0], "PEND")
    paths = ("ChangeStatusCode", "Objection/Participant", "ObjectionAction", "ObjectionCode")
    assert [[n.findtext(f".//{p}") for p in paths] for n in gateway("RETAILC").collect()] == [
        ["OBJ", "METERMDP", "Raised", "BADDATA"],
        ["OBJ", "RETAILA", "Raised", "RETRO"],
        ["OBJ", "METERMDP", "Withdrawn", "BADDATA"],
        ["PEND", "RETAILA", "Withdrawn", "RETRO"],
    ]
    set_clock("2026-11-13T09:00")
    assert holder(SITE, DAY) == "RETAILC"


def test_withdrawing_an_objection_during_logging_returns_the_request_to_requested(gateway, number):
    raised = answer(gateway("METERMC"), objection(number, "RP", "BADMETER"))
    answer(gateway("METERMC"), objection_withdrawal(raised.findtext("ObjectionID"), number))
    assert status() == "REQ"


@pytest.mark.slow
@pytest.mark.parametrize(("ground", "then"), [("DATEBAD", "CAN"), ("NOACC", "OBJ")])
def test_an_open_objection_cancels_it_when_clearing_ends_unless_for_access(
    gateway, number, ground, then
):
    answer(gateway("METERMDP"), objection(number, "MDP", ground))
    set_clock("2026-12-04T23:00")
    assert status() == "OBJ"
    set_clock("2026-12-05T01:00")
    assert (status(), holder(SITE, DAY)) == (then, "RETAILA")


@pytest.mark.parametrize(
    ("sender", "role", "ground", "code"),
    [
        ("RETAILB", "FRMP", "RETRO", 206),
        ("RETAILC", "FRMP", "RETRO", 1152),
        ("RETAILA", "MDP", "BADDATA", 1152),
        ("RETAILA", "FRMP", "DECLINED", 1100),
    ],
)
def test_only_the_parties_in_the_rule_rows_may_object(gateway, number, sender, role, ground, code):
    assert codes(answer(gateway(sender), objection(number, role, ground))) == [code]
    assert status() == "REQ"


@pytest.mark.slow
def test_after_logging_only_the_operator_can_block_and_once_completed_nobody(gateway):
    payload = request("6300", SITE, "2026-11-20", roles={"RP": "METERMC"})
    number = gateway("RETAILA").response_to(payload).findtext("RequestID")
    set_clock("2026-11-09T09:00")
    assert codes(answer(gateway("METERMC"), objection(number, "RP", "CONTRACT"))) == [1160]
    block = answer(gateway("NEMMCO"), objection(number, "NEMM", "BLOCK"))
    assert (codes(block), status()) == ([0], "OBJ")
    answer(gateway("NEMMCO"), objection_withdrawal(block.findtext("ObjectionID"), number))
    set_clock("2026-11-20T09:00")
    assert codes(answer(gateway("NEMMCO"), objection(number, "NEMM", "BLOCK"))) == [202]


@pytest.mark.slow
def test_only_its_initiator_withdraws_a_request_and_only_once(gateway, number):
    senders = ("RETAILB", "RETAILA", "RETAILC", "RETAILC")
    found = [codes(answer(gateway(each), withdrawal(number))) for each in senders]
    assert found == [[206], [1152], [0], [202]]
    assert gateway("RETAILA").notices() == ["FRMP C CAN"]
    set_clock("2026-11-12T09:00")
    assert holder(SITE, DAY) == "RETAILA"
