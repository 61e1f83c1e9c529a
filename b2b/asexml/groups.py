"""Which transactions travel in each group, and to whom."""

from xsd import releases

_ONE_WAY = (
    "OneWayNotification",
    "NoticeOfMeteringWorks",
    "PlannedInterruptionNotification",
    "MeterFaultAndIssueNotification",
    "SharedFuseNotification",
)

TO_OPERATOR = {
    "CATS": (
        "CATSChangeRequest",
        "CATSChangeWithdrawal",
        "CATSObjectionRequest",
        "CATSObjectionWithdrawal",
        "ReportRequest",
        "ReplicationRequest",
    ),
    "NMID": ("NMIDiscoveryRequest", "NMIStandingDataRequest"),
    "MDMT": ("MeterDataNotification", "ReportRequest"),
    "MTRD": ("MeterDataNotification", "MeterDataMissingNotification", "MeterDataVerifyRequest"),
}
FROM_OPERATOR = {
    "CATS": (
        "CATSChangeResponse",
        "CATSObjectionResponse",
        "CATSNotification",
        "CATSDataRequest",
        "ReportResponse",
        "ReplicationNotification",
    ),
    "NMID": ("NMIDiscoveryResponse", "NMIStandingDataResponse"),
    "MDMT": ("MeterDataResponse", "ReportResponse"),
    "MTRD": ("MeterDataResponse",),
    "HMGT": (
        "HubQueueReport",
        "HubFlowControlReport",
        "HubFlowControlAlertNotification",
        "PayloadExceptionAlert",
    ),
}
BETWEEN_PARTICIPANTS = {
    "SORD": ("ServiceOrderRequest", "ServiceOrderResponse"),
    "CUST": (
        "CustomerDetailsRequest",
        "CustomerDetailsNotification",
        "LifeSupportRequest",
        "LifeSupportNotification",
    ),
    "SITE": ("SiteAccessRequest", "AmendMeterRouteDetails"),
    "MTRD": TO_OPERATOR["MTRD"],
    "MRSR": ("RemoteServiceRequest", "RemoteServiceResponse"),
    "OWNP": _ONE_WAY,
    "OWNX": _ONE_WAY,
    "NPNX": ("NotifiedParty",),
    "PTPE": ("PTPDataExchange",),
}
_TABLES = (TO_OPERATOR, FROM_OPERATOR, BETWEEN_PARTICIPANTS)

TRANSACTIONS = {
    group: {name for each in _TABLES for name in each.get(group, ())}
    for table in _TABLES
    for group in table
}
# An acknowledgement whose own group is unknown travels in MSGS.
GROUPS = (*TRANSACTIONS, "MSGS")
METER_DATA = ("MTRD", "MDMT")

# The releases that brought the younger groups.
_SINCE = {**dict.fromkeys(("MRSR", "OWNX", "NPNX", "PTPE"), "r36"), "HMGT": "r37"}


def at_least(release: str, group: str) -> str:
    """This release, or the first that has the group."""
    return max(release, _SINCE.get(group, release), key=releases.number)
