"""What releases after r39_p1 added. We have the names but not the schemas, so not their order.

docs/reference/hub/releases.md gives the sources.
"""

from collections.abc import Iterator

from xsd.parsing import Element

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
_FLEXIBLE_TRADING = (
    "PremisesNMIWithChecksum NMIClassificationRequired ChangeRequestFieldName "
    "ChangeRequestValueRequired EffectiveDate"
)

# Of what is dated to this release, we know only that it had come by then. It may be in r40 to r42.
BY_R43 = 43

# The release that brought each name, wherever it stands.
NAMES = {
    **dict.fromkeys(f"{_ADDRESS} {_POINT} {_ORDER} GPSCoordinates TestResult".split(), BY_R43),
    **{f"CurrentTransformer{part}": BY_R43 for part in _CT},
    **{f"VoltageTransformer{part}": BY_R43 for part in _VT},
    **dict.fromkeys(_DEFECTS.split(), 46),
    **dict.fromkeys(_FLEXIBLE_TRADING.split(), 48),
}
# Names that are older elsewhere, with the parent in which they are new.
PLACES = {("PlannedInterruptionNotification", "ServiceOrderNumber"): BY_R43}
# Parents in which the profile already has a place for one of those names.
PROFILED = {("SharedFuseNotification", "SharedIsolationPointFlag")}
# The profile has a place for these, and r38 does not.
IN_R39 = dict.fromkeys(("TransmissionNodeIdentifier2", "PreviousReadDates"), 39)
TRANSACTIONS = {"SharedFuseNotification": BY_R43}

# The release that brought each value of an element or an attribute.
VALUES = {
    "FloorOrLevelType": dict.fromkeys(("LL", "PD", "PL", "PTHS"), 46),
    "WorkType": {"Update Standing Data": 48},
    "workSubType": {"Commission Meter": 48},
    "PurposeOfRequest": dict.fromkeys(("Customer Requested", "Service Not Required"), 48),
    "ResponseCode": {
        "Device Not Supported": 48,
        "MSATS Exception": 48,
        "Service Not Supported": 48,
        "Unable to Commission Meter": 48,
    },
}

# The release that made room for longer text in the two tables below.
WIDENED_IN = 46
# Each element's length before it. The profile has the new lengths.
WIDENED = {"BuildingOrPropertyName": 30, "StreetName": 30}
# The same, by path, for elements whose new lengths we have not seen.
WIDENED_UNSEEN = {
    "Hazard/Description": 80,
    "DocumentReference/FormNumber": 15,
    "DocumentReference/FormReference": 30,
}
# The lengths of some added elements.
LENGTHS = {"ChangeRequestFieldName": 64, "ChangeRequestValueRequired": 240}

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


def later_values(root: Element, number: int) -> Iterator[tuple[Element, int]]:
    """Each element whose value came after a release, with the release that brought it."""
    for element in root.iter(*VALUES, *WIDENED):
        name, text = str(element.tag), element.text or ""
        values = [(name, text), *element.items()]
        brought_by = max(VALUES.get(key, {}).get(value, 0) for key, value in values)
        if len(text) > WIDENED.get(name, len(text)):
            brought_by = WIDENED_IN
        if brought_by > number:
            yield element, brought_by
