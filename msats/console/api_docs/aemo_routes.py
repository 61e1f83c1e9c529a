"""AEMO's JSON and CSV APIs. Their examples are for the same market as the hub's."""

import json

from msats.console.api_docs.hub_routes import NMI
from msats.console.api_docs.routes import CSV, JSON, Route, Task

_EXEMPTIONS, _UPDATES = "/NEMRetail/v1/meterExemption", "/NEMRetail/BlindUpdate/v1"
_REALLOCATIONS = "/ws/NEMWholesale/reallocations/v1"
_EXEMPTION = {
    "meterExemption": {
        "exemptionDate": "2026-11-04",
        "endDate": "2027-01-29",
        "exemptionCategory": "MALFUNCTION",
        "exemptionType": "FAMILY",
        "docProvided": "N",
    },
    "meterExemptionNMIs": [
        {"NMI": NMI, "planDate": "2027-01-15", "substitutionReq": "Y", "substitutionMethod": "14"}
    ],
}
_UPDATE = f"""\
C,TEST,BLIND_UPDATE_SUBMISSION,WIRESCO,NEMMCO,2026/11/05,09:00:00,,,,NEM,UPDATE-1
I,BUS,NMI_DATA,1,NMI,FIELD,VALUE
D,BUS,NMI_DATA,1,{NMI},SharedIsolationPointFlag,Y
C,END OF REPORT,4
"""
_REALLOCATION = {
    "submittingParticipantId": "RETAILA",
    "counterPartyParticipantId": "FLEXCO",
    "submittingParticipantReference": "Evening hedge",
    "creditDebitIndicator": "C",
    "agreementTypeId": "DOLLAR",
    "profileTypeId": "FLAT",
    "regionId": "NSW1",
    "startDate": "2026-11-15T00:00:00Z",
    "endDate": "2026-11-21T00:00:00Z",
    "intervalLength": 30,
    "reallocationProfile": [{"periodId": 37, "reallocationValue": 250}],
}
_FIRST = {"reallocationId": "20261105.RS0001"}


def _get(path: str, summary: str, who: str = "RETAILA", **query: str) -> Route:
    return Route("GET", path, summary, who=who, query=query, gives=JSON)


def _send(method: str, path: str, summary: str, who: str, body: object, **query: str) -> Route:
    text = json.dumps(body, indent=2)
    return Route(method, path, summary, who=who, query=query, body=text, takes=JSON, gives=JSON)


TASKS = (
    Task(
        "AEMO's API: meter exemptions",
        "A metering coordinator asks for more time to repair faulty meters.",
        (
            _send(
                "POST",
                f"{_EXEMPTIONS}/submitExemption",
                "Apply for, change or end an exemption",
                "METERMC",
                _EXEMPTION,
                action="NEW",
            ),
            _get(f"{_EXEMPTIONS}/exemptionList", "List your exemptions", "METERMC"),
            _get(
                f"{_EXEMPTIONS}/exemptionDetails",
                "Get an exemption",
                "METERMC",
                meterExemptionId="1",
            ),
        ),
    ),
    Task(
        "AEMO's API: blind updates",
        "Change standing data in bulk from CSV, with no change request.",
        (
            Route(
                "POST",
                f"{_UPDATES}/submission",
                "Submit updates",
                who="WIRESCO",
                body=_UPDATE,
                takes=CSV,
                gives=JSON,
            ),
            _get(f"{_UPDATES}/submissionList", "List your submissions", "WIRESCO"),
            Route(
                "GET", f"{_UPDATES}/downloadFile", "Get each row's result", who="WIRESCO", gives=CSV
            ),
        ),
    ),
    Task(
        "AEMO's API: reallocations",
        "Two participants agree to move an amount from one's statements to the other's.",
        (
            _send(
                "POST",
                f"{_REALLOCATIONS}/submitReallocation",
                "Request a reallocation",
                "RETAILA",
                _REALLOCATION,
            ),
            _send(
                "PUT",
                f"{_REALLOCATIONS}/authoriseReallocation",
                "Agree to a reallocation",
                "FLEXCO",
                _FIRST,
            ),
            _send(
                "PUT",
                f"{_REALLOCATIONS}/cancelReallocation",
                "Cancel a reallocation",
                "RETAILA",
                _FIRST,
            ),
            _get(f"{_REALLOCATIONS}/getReallocation", "Get a reallocation", **_FIRST),
            _get(f"{_REALLOCATIONS}/getReallocations", "List your reallocations"),
            _get(f"{_REALLOCATIONS}/getAgreementTypes", "List the types of agreement"),
            _get(f"{_REALLOCATIONS}/getProfileTypes", "List the types of day"),
            _get(f"{_REALLOCATIONS}/getReallocationSteps", "List a reallocation's steps"),
            _get(f"{_REALLOCATIONS}/getRegions", "List the regions"),
            _get(f"{_REALLOCATIONS}/getParticipants", "List those that you may reallocate with"),
            _get(f"{_REALLOCATIONS}/getCalendars", "List the calendars"),
            _get(f"{_REALLOCATIONS}/getCalendar", "Get each region's holidays"),
            _get(
                f"{_REALLOCATIONS}/getMarketPriceCap",
                "Get the market price cap",
                effectiveDate="2026-11-05",
            ),
        ),
    ),
)
