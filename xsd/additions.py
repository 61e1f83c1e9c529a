"""What releases after r39_p1 added. We have the names but not the schemas, so not their order."""

_ADDRESS = "GNAFPID HouseNumberTo HouseNumberToSuffix DPNumber SectionNumber"
_POINT = (
    "ConnectionConfiguration SharedIsolationPointFlag LastConsumerChangeDate "
    "MeterMalfunctionExemptionNumber MeterMalfunctionExemptionExpiryDate"
)
_CT = ("Location", "Type", "RatioAvailable", "RatioConnected", "AccuracyClass", "Test", "TestDate")
_VT = ("Location", "Type", "Ratio", "AccuracyClass", "Test", "TestDate")
_ORDER = (
    "PurposeOfRequest RegClassification Escalation ExemptionCode CustomerAgreedStartDate "
    "CustomerAgreedEndDate CustomerNotificationMethod"
)
_DEFECTS = "LegacyMtrReplacementPlan DefectFlag DefectIssuingMC DefectType BuildingOrPropertyName2"

# The release that brought each name, wherever it stands.
NAMES = {
    **dict.fromkeys(f"{_ADDRESS} {_POINT} {_ORDER} GPSCoordinates TestResult".split(), 44),
    **{f"CurrentTransformer{part}": 44 for part in _CT},
    **{f"VoltageTransformer{part}": 44 for part in _VT},
    **dict.fromkeys(_DEFECTS.split(), 46),
}
# Names that are older elsewhere, with the parent in which they are new.
PLACES = {("PlannedInterruptionNotification", "ServiceOrderNumber"): 44}
# Parents in which the profile already has a place for one of those names.
PROFILED = {("SharedFuseNotification", "SharedIsolationPointFlag")}
# The profile has a place for these, and r38 does not.
IN_R39 = dict.fromkeys(("TransmissionNodeIdentifier2", "PreviousReadDates"), 39)
TRANSACTIONS = {"SharedFuseNotification": 44}

VALUES = {"Update Standing Data": 48, "Commission Meter": 48}

# Elements and attributes whose code lists may have grown. A value that we lack is a warning.
OPEN_LISTS = frozenset(
    {
        "workSubType",
        "ResponseCode",
        "De-energisationReason",
        "ReasonForInter",
        "Reason",
        "ReasonForNotice",
        "InvestigationCode",
        "Equipment",
        "SupplyOff",
        "InstallationType",
        "FlatOrUnitType",
        "StreetType",
        "StreetSuffix",
        "PostalDeliveryType",
    }
)


def since(parent: str, name: str) -> int:
    """The release that added an element that the profile has no place for, or 0."""
    return 0 if (parent, name) in PROFILED else PLACES.get((parent, name)) or NAMES.get(name, 0)
