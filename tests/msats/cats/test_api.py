"""Change requests as JSON."""

import pytest

from b2b.models import Message
from msats.cats.models import ChangeRequest
from registry.models import Change, Meter, Nmi, Register
from tests.support import requests as r
from tests.support.gateways import codes, explanations
from tests.support.markets import SITE, holder, set_clock
from tests.support.messages import checksum

SSP = "8801000099"
CORRECTION = {"code": "1025", "nmi": SITE, "checksum": checksum(SITE), "read_type": "RR"}
CORRECTION |= {"proposed_date": "2026-11-02", "roles": {"FRMP": "RETAILC"}}


def test_a_request_is_lodged_objected_to_and_followed_by_its_parties_alone(api, gateway):
    lodged = api("RETAILC", "change-requests/", "post", **CORRECTION)
    assert (lodged.status_code, lodged.json()["accepted"]) == (201, True)
    path = f"change-requests/{lodged.json()['id']}/"
    assert gateway("RETAILA").notices() == ["FRMP C REQ"]
    for method, suffix in (("get", ""), ("post", "withdraw/"), ("post", "objections/1/withdraw/")):
        assert api("RETAILB", path + suffix, method).status_code == 404
        assert api(None, path + suffix, method).status_code == 401
    assert api("RETAILB", "change-requests/").json()["results"] == []

    refused = api("RETAILA", f"{path}objections/", "post", role="FRMP", ground="NOACC")
    assert (refused.status_code, refused.json()["events"][0]["code"]) == (422, 1100)
    raised = api("RETAILA", f"{path}objections/", "post", role="FRMP", ground="RETRO").json()
    assert len(api("RETAILA", "change-requests/", status="OBJ").json()["results"]) == 1
    assert api("RETAILA", f"{path}objections/{raised['id']}/withdraw/", "post").status_code == 200
    set_clock("2026-11-09T09:00")
    followed = api("RETAILC", path).json()
    assert [step["status"] for step in followed["steps"]] == ["REQ", "OBJ", "REQ", "PEND", "COM"]
    assert [each["state"] for each in followed["objections"]] == ["Withdrawn"]
    assert holder(SITE, "2026-11-02") == "RETAILC"
    assert api("RETAILC", f"{path}withdraw/", "post").status_code == 422


def test_a_secondary_settlement_point_is_created_as_json(api):
    point = {"jurisdiction": "NSW", "classification": "LARGE", "status": "A", "postcode": "2000"}
    meter = {"serial": "S1", "install_type": "COMMS4", "password": "hunter2"}
    lodged = api(
        "NMISPCO",
        "change-requests/",
        "post",
        code="2561",
        nmi=SSP,
        checksum=checksum(SSP),
        proposed_date="2026-11-05",
        standing_data=point | {"tni": "NAAA", "dlf_code": "LV01", "premises_nmi": SITE},
        roles={"FRMP": "FLEXCO", "MC": "METERMC", "MPB": "METERMP", "MDP": "METERMDP"},
        meters=[meter | {"registers": [{"register_id": "1", "multiplier": 2.5}]}],
        datastreams=[{"suffix": "E1", "type": "I", "status": "A"}],
    ).json()
    assert lodged["accepted"], lodged
    assert "hunter2" not in api("FLEXCO", f"change-requests/{lodged['id']}/").text
    set_clock("2026-11-09T09:00")
    assert (Nmi.objects.get(nmi=SSP).premises_nmi, holder(SSP, "2026-11-05", "NMISP")) == (
        SITE,
        "NMISPCO",
    )
    assert (Meter.objects.get(nmi=SSP).password, Register.objects.get().multiplier) == (
        "hunter2",
        2.5,
    )


def test_a_dry_run_gives_the_real_answer_and_changes_nothing(api, gateway):
    wrong = {
        "read_type": "XX",
        "proposed_date": "2027-01-04",
        "roles": {"FRMP": "RETAILC", "MC": "RETAILB"},
    }
    gateway("RETAILC")
    before = Change.objects.count()
    tried = api("RETAILC", "change-requests/dry-run/", "post", **CORRECTION | wrong).json()
    assert (Change.objects.count(), ChangeRequest.objects.count(), Message.objects.count()) == (
        before,
        0,
        0,
    )
    roles = {"FRMP": "RETAILC", "RP": "RETAILB"}
    real = gateway("RETAILC").response_to(
        r.request("1025", SITE, "2027-01-04", roles=roles, MeterReadTypeCode="XX")
    )
    assert [each["code"] for each in tried["events"]] == codes(real) == [1100, 1160, 202, 202]
    assert "\n".join(each["explanation"] for each in tried["events"]) == explanations(real)


def test_a_dry_run_lists_the_parties_without_naming_the_current_retailer(api):
    response = api("RETAILC", "change-requests/dry-run/", "post", **CORRECTION)
    assert (response.json()["accepted"], "RETAILA" in response.text) == (True, False)
    grounds = {(p["participant_id"], p["role"]): p["on"] for p in response.json()["may_object"]}
    assert grounds[None, "FRMP"] == ["NOTAWARE", "NOTRANS", "RETRO"]
    told = {(p["participant_id"], p["role"]): p["on"] for p in response.json()["notified"]}
    assert told["METERMP", "MPB"] == ["COM"]
    assert not ChangeRequest.objects.exists()


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"proposed": "2026-11-02"}, 400),
        ({"standing_data": {"tarif": "1"}}, 400),
        ({"roles": {"FR\0MP": "RETAILC"}}, 400),
        ({"code": "\0"}, 400),
        ({"meters": "none"}, 400),
        ({"meters": [{}]}, 422),
        ({"meters": [{"serial": "X" * 200, "registers": [{}]}]}, 422),
        ({"proposed_date": "0001-01-01"}, 422),
        ({"proposed_date": "9999-12-31", "end_date": "0001-01-01"}, 422),
        ({"nmi": "OOOOOOOOOO"}, 422),
    ],
)
def test_bad_json_is_refused(api, change, status):
    assert api("RETAILC", "change-requests/", "post", **CORRECTION | change).status_code == status


def test_the_codes_are_listed_with_their_rules(api):
    reasons = {each["code"]: each for each in api("RETAILA", "change-reasons/").json()}
    assert reasons["5057"]["rules"]["Time"] == "any NMI: 0 ahead, 1 back, 0 logging, 0 clearing†"
