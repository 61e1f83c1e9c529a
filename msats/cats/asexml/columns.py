"""Which aseXML element holds each of the registry's columns, in the order that they are written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from registry.models import Datastream, Meter, Nmi, Register
from registry.timelines.draft import Table

# The MC is RP on the wire, and an ENM or an NMISP travels as its point's LNSP.
ROLES_ON_THE_WIRE = {"MC": "RP", "ENM": "LNSP", "NMISP": "LNSP"}
NETWORK_ROLES = ("LNSP", "ENM", "NMISP")
# Provisional: for a secondary settlement point, this element holds the premises' NMI.
# For a child it holds the parent's embedded network code.
ABOVE = "above"

_PARTS = "Address/StructuredAddress/"


@dataclass(frozen=True)
class Column:
    name: str
    path: str
    words: Mapping[str, str] = field(default_factory=dict)
    # We do not know where some of the later releases' elements stand, so only read them.
    is_written: bool = True

    @cached_property
    def field(self) -> str:
        """Its name in field rules, after its kind's."""
        leaf = self.path.rpartition("/")[2]
        return f"Address/{leaf}" if self.path.startswith("Address/") else leaf

    @property
    def is_address_part(self) -> bool:
        return self.path.startswith(_PARTS)


@dataclass(frozen=True)
class Kind:
    """One of the four things that a request may describe, besides roles."""

    name: str
    table: Table
    # The field that names one of them.
    key: str
    columns: tuple[Column, ...]

    @cached_property
    def by_field(self) -> dict[str, Column]:
        return {column.field: column for column in self.columns}

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in reversed(self.columns)}


POINT = Kind(
    "MasterData",
    Nmi,
    "",
    (
        Column("jurisdiction", "JurisdictionCode"),
        Column("classification", "NMIClassificationCode"),
        Column("tni", "TransmissionNodeIdentifier"),
        Column("dlf_code", "DistributionLossFactorCode"),
        Column("embedded_network", "ParentEmbeddedNetworkIdentifier"),
        Column(ABOVE, "ChildEmbeddedNetworkIdentifier"),
        Column("flat_type", f"{_PARTS}FlatOrUnit/FlatOrUnitType"),
        Column("flat_number", f"{_PARTS}FlatOrUnit/FlatOrUnitNumber"),
        Column("floor_type", f"{_PARTS}FloorOrLevel/FloorOrLevelType"),
        Column("floor_number", f"{_PARTS}FloorOrLevel/FloorOrLevelNumber"),
        Column("building_name", f"{_PARTS}BuildingOrPropertyName"),
        Column("location_descriptor", f"{_PARTS}LocationDescriptor"),
        Column("house_number", f"{_PARTS}House/HouseNumber"),
        Column("house_number_suffix", f"{_PARTS}House/HouseNumberSuffix"),
        Column("house_number_to", f"{_PARTS}House/HouseNumberTo"),
        Column("lot_number", f"{_PARTS}Lot/LotNumber"),
        Column("street_name", f"{_PARTS}Street/StreetName"),
        Column("street_type", f"{_PARTS}Street/StreetType"),
        Column("street_suffix", f"{_PARTS}Street/StreetSuffix"),
        Column("locality", "Address/SuburbOrPlaceOrLocality"),
        Column("state", "Address/StateOrTerritory"),
        Column("postcode", "Address/PostCode"),
        Column("dpid", "Address/DeliveryPointIdentifier"),
        Column("gnaf_pid", "Address/GNAFPID"),
        Column("status", "Status"),
        Column("customer_class", "CustomerClassificationCode"),
        Column("customer_threshold", "CustomerThresholdCode"),
        Column("tni2", "TransmissionNodeIdentifier2"),
        Column("shared_fuse", "SharedIsolationPointFlag"),
        Column("connection_configuration", "ConnectionConfiguration"),
        Column("last_consumer_change_date", "LastConsumerChangeDate"),
        # No release that we know has this element, so only JSON and the portal can give it.
        Column("measures_other_supply", "MeasuresOtherSupply", is_written=False),
    ),
)
ADDRESS = tuple(each.name for each in POINT.columns if each.path.startswith("Address/"))
METER = Kind(
    "Meter",
    Meter,
    "SerialNumber",
    (
        Column("serial", "SerialNumber"),
        Column("next_read_date", "NextScheduledReadDate"),
        Column("location", "Location"),
        Column("hazard", "Hazard"),
        Column("install_type", "InstallationTypeCode"),
        Column("manufacturer", "Manufacturer"),
        Column("model", "Model"),
        Column("last_test_date", "LastTestDate"),
        Column("next_test_date", "NextTestDate"),
        Column("read_type", "ReadTypeCode"),
        Column("phone_number", "RemotePhoneNumber"),
        Column("communications_equipment", "CommunicationsEquipmentType"),
        Column("communications_protocol", "CommunicationsProtocol"),
        Column("data_conversion", "DataConversion"),
        Column("data_validation", "DataValidations"),
        Column("status", "Status"),
        Column("asset_management_plan", "AssetManagementPlan"),
        Column("calibration_tables", "CalibrationTables"),
        Column("access_rights", "UserAccessRights"),
        Column("password", "Password", is_written=False),
        Column("latitude", "GPSCoordinates/Latitude"),
        Column("longitude", "GPSCoordinates/Longitude"),
        Column("test_result", "TestResult", is_written=False),
        Column("ct_ratio_available", "CurrentTransformerRatioAvailable", is_written=False),
        Column("ct_ratio_connected", "CurrentTransformerRatioConnected", is_written=False),
        Column("ct_test_date", "CurrentTransformerTestDate", is_written=False),
        Column("vt_ratio", "VoltageTransformerRatio", is_written=False),
        Column("vt_test_date", "VoltageTransformerTestDate", is_written=False),
    ),
)
REGISTER = Kind(
    "Register",
    Register,
    "RegisterID",
    (
        Column("register_id", "RegisterID"),
        Column("network_tariff", "NetworkTariffCode"),
        Column("unit", "UnitOfMeasure"),
        Column("time_of_day", "TimeOfDay"),
        Column("multiplier", "Multiplier"),
        Column("dial_format", "DialFormat"),
        Column("suffix", "Suffix"),
        Column("controlled_load", "ControlledLoad"),
        Column(
            "consumption_type",
            "ConsumptionType",
            words={"ACTUAL": "Actual", "CUMULATIVE": "Cumulative"},
        ),
        Column("status", "Status"),
    ),
)
STREAM = Kind(
    "DataStream",
    Datastream,
    "Suffix",
    (
        Column("suffix", "Suffix"),
        Column("profile", "ProfileName"),
        Column("average_daily_load", "AveragedDailyLoad"),
        Column(
            "type",
            "DataStreamType",
            words={"I": "Interval", "C": "Consumption", "P": "Profile", "N": "Non-Interval"},
        ),
        Column("status", "Status"),
    ),
)
KINDS = {kind.name: kind for kind in (POINT, METER, REGISTER, STREAM)}
