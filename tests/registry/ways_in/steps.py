"""Steps that these tests share."""

from datetime import date

from registry import findings
from registry.models import Finding
from registry.nmi import checksum

TOMORROW = "2026-11-06"


def stored_faults(on="2026-11-05"):
    """Each NMI and rule that the night finds."""
    findings.run(date.fromisoformat(on))
    found = Finding.objects.filter(key="FND-10", cleared_date=None)
    return set(found.values_list("nmi", "subject"))


def lodge(api, who, code, nmi, *, on=TOMORROW, route="change-requests/", **content):
    """Whether it is accepted, and all that the answer says."""
    body = {"code": code, "nmi": nmi, "checksum": checksum(nmi), "proposed_date": on, **content}
    answer = api(who, route, "post", **body).json()
    if "events" not in answer:
        return False, str(answer)
    return answer["accepted"], "\n".join(each["explanation"] for each in answer["events"])


def transfer_to(frmp):
    return {"read_type": "RR", "roles": {"FRMP": frmp}}


def new_point(frmp="FLEXCO", **columns):
    """The content of a request that creates a point with its meter and datastream."""
    usual = {"jurisdiction": "NSW", "classification": "LARGE", "status": "A", "tni": "NAAA"}
    providers = {"MC": "METERMC", "MPB": "METERMP", "MDP": "METERMDP"}
    return {
        "standing_data": usual | {"dlf_code": "LV01", "locality": "SAMPLEVILLE", **columns},
        "roles": providers | ({"FRMP": frmp} if frmp else {}),
        "meters": [{"serial": "M1", "install_type": "COMMS4"}],
        "datastreams": [{"suffix": "E1", "type": "I", "status": "A"}],
    }
