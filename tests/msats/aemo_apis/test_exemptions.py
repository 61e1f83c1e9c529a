"""Exemptions from the time to repair a meter (NER 7.8.10)."""

import json
from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart

from msats.aemo_apis.models import MeterExemption
from registry.core import clock
from registry.models import Finding, Meter, Notice
from tests.msats.aemo_apis.callers import EXEMPTIONS, data, exemption, payload, refusal
from tests.support.changes import apply, meter, participant, role
from tests.support.markets import FACTORY, SITE, set_clock

MARKUP = "=<script>alert(1)</script>"


def on_meter(nmi):
    row = Meter.objects.as_at(None).on(clock.today()).get(nmi=nmi)
    return row.exemption_number, row.exemption_expiry_date, row.malfunction_date


def details(who, number):
    return data(who.get(f"{EXEMPTIONS}/exemptionDetails", meterExemptionId=number))


def status(response):
    return data(response)["meterExemptionStatus"]


@pytest.mark.slow
def test_an_approved_exemption_puts_off_the_repair_until_it_is_resolved(caller, admin_client):
    """NER 7.8.10(a): a type 3 meter has two business days, unless it has an exemption."""
    coordinator, operator, notified = caller("METERMC"), caller("NEMMCO"), date(2026, 11, 5)
    for nmi in (SITE, FACTORY):
        apply(
            meter(
                "COMMS3",
                nmi,
                f"M000000{nmi[-1]}",
                from_date="2026-11-05",
                malfunction_date=notified,
            )
        )
    answer = data(coordinator.exempt("NEW", exemption(actionTaken=MARKUP)))
    assert answer["payloadResponseMessage"] == "1 sent. It has 1 NMI, of which 0 are approved."
    number = answer["meterExemptionId"]
    assert on_meter(SITE) == ("", None, notified)
    assert "not one of NEW" in refusal(coordinator.exempt("APPROVE", number=number), 400)

    page = f"/admin/apis/meterexemption/{number}"
    shown = admin_client.get(f"{page}/change/").text
    assert "<script>alert" not in shown and f'href="{page}/decide/"' in shown
    assert "asks to have until Thursday 31 December 2026 to repair meters at 1 NMI." in shown
    admin_client.post(f"{page}/decide/", {"decision": "MOREINFO", "note": "Which family?"})
    assert "Which family?" in Notice.objects.get(participant_id="METERMC").message
    more = {"meterExemption": {"actionReason": "Batch 7"}}
    assert status(coordinator.exempt("UPDATE", more, number)) == "REVIEW"
    admin_client.post(f"{page}/decide/", {"decision": "APPROVE"})
    assert on_meter(SITE) == (number, date(2026, 12, 31), notified)
    set_clock("2026-11-10T09:00")
    assert list(Finding.objects.filter(key="FND-2").values_list("nmi", flat=True)) == [FACTORY]

    longer = {"meterExemption": {"endDate": "2027-01-31"}}
    for decision, last_day in (("REJECT", date(2026, 12, 31)), ("APPROVE", date(2027, 1, 31))):
        assert status(coordinator.exempt("UPDATE", longer, number)) == "REVIEW"
        assert on_meter(SITE)[1] == date(2026, 12, 31)
        assert status(operator.exempt(decision, number=number)) == "ACTIVE"
        assert on_meter(SITE)[1] == last_day
    assert status(coordinator.exempt("RESOLVE", number=number)) == "RESOLVED"
    assert on_meter(SITE) == ("", None, None)
    found = details(coordinator, number)
    assert [each["status"] for each in found["meterExemptionHistory"]] == [
        *("REVIEW", "MOREINFO", "REVIEW", "ACTIVE", "REVIEW", "ACTIVE", "REVIEW", "ACTIVE"),
        "RESOLVED",
    ]
    assert found["meterExemption"]["extendCount"] == "1"
    assert "is RESOLVED" in refusal(coordinator.exempt("UPDATE", more, number), 400)
    sheet = coordinator.call(
        "GET", f"{EXEMPTIONS}/exemptionDetails", {"meterExemptionId": number}, Accept="text/csv"
    )
    assert f",'{MARKUP}," in sheet.text
    assert f"D,MEN,{SITE},RESOLVED,2026-12-20,Y,14" in sheet.text


def test_nmis_come_as_a_csv_part_and_end_one_by_one(caller):
    coordinator = caller("METERMC")
    rows = [f"D,MEN,NEW,{nmi},2026/11/06,N" for nmi in (SITE, FACTORY)]
    text = payload(
        "METER_EXEMPTION_NMI", "METERMC", "I,MEN,ACTION,NMI,PLAN_DATE,SUBSTITUTION_REQ", *rows
    )
    parts = {
        "details": json.dumps(
            {"meterExemption": exemption(endDate="2026-11-05")["meterExemption"]}
        ),
        "list": SimpleUploadedFile("nmis.csv", text.encode("utf-16")),
    }
    body = encode_multipart(BOUNDARY, parts)
    assert "closing" in refusal(coordinator.exempt("NEW", body[:-20], kind=MULTIPART_CONTENT), 400)
    number = data(coordinator.exempt("NEW", body, kind=MULTIPART_CONTENT))["meterExemptionId"]
    data(caller("NEMMCO").exempt("APPROVE", number=number))
    wrapped = {"part": {"meterExemptionNMIs": [{"NMI": FACTORY}]}}
    assert status(coordinator.exempt("REMOVE", wrapped, number)) == "ACTIVE"
    assert [on_meter(nmi)[0] for nmi in (SITE, FACTORY)] == [number, ""]

    set_clock("2026-11-06T09:00")
    for asked, count in (("ACTIVE", 0), ("EXPIRED", 1)):
        listed = data(coordinator.get(f"{EXEMPTIONS}/exemptionList", status=asked))
        assert [each["age"] for each in listed["meterExemptions"]] == ["1"] * count
    assert details(coordinator, number)["meterExemption"]["statusDate"] == "2026-11-06"
    assert status(coordinator.exempt("NEW", exemption())) == "REVIEW"


def test_only_the_mc_applies_and_sees_and_a_refusal_stores_nothing(caller):
    apply(participant("RIVALMC", "MC"))
    coordinator, rival = caller("METERMC"), caller("RIVALMC")
    for nmi in (SITE, "4103009999"):
        assert f"not the MC at {nmi}" in refusal(rival.exempt("NEW", exemption(nmi)), 400)
    for body, words in (
        (exemption(SITE, SITE), "more than once"),
        (exemption(endDate="2026-11-04"), "has passed"),
        (exemption(endDate="2026-13-01"), "meterExemption endDate: "),
        (exemption(exemptionCategory="OTHER"), "not one of MALFUNCTION"),
        (exemption(enddate="2027-01-01"), "meterExemption enddate: Not a field"),
        (exemption(actionTaken="a\0b"), "Null characters"),
        (exemption("41"), "meterExemptionNMIs 0 NMI: "),
        ({"meterExemptionNMIs": [None]}, "meterExemptionNMIs 0"),
        ("[" * 100_000, "cannot be read"),
        ("", "needs an exemptionDate"),
    ):
        assert words in refusal(coordinator.exempt("NEW", body), 400)
    assert not MeterExemption.objects.exists()

    number = data(coordinator.exempt("NEW", exemption()))["meterExemptionId"]
    assert f"exemption {number} already" in refusal(coordinator.exempt("NEW", exemption()), 400)
    apply(role("MC", "RIVALMC", SITE, from_date="2026-11-05"))
    for other in (rival, caller("RETAILA")):
        assert data(other.get(f"{EXEMPTIONS}/exemptionList", NMI=SITE))["meterExemptions"] == []
        assert (
            other.get(f"{EXEMPTIONS}/exemptionDetails", meterExemptionId=number).status_code == 404
        )
        assert other.exempt("CANCEL", number=number).status_code == 404
    assert "no longer the MC" in refusal(caller("NEMMCO").exempt("APPROVE", number=number), 400)
