"""An NMI's standing data and metering register (NER schedule 7.1)."""

from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.core.validators import MinValueValidator
from django.db import models
from django.db.models import Func, Q, Value
from django.db.models.functions import Upper

from registry import codes
from registry.core.history import Dated
from registry.models.fields import choices, code, day, flag, number, text
from registry.models.guards import history_constraints, history_indexes

# These part an address's words as spaces do. An apostrophe is dropped, so OBRIEN finds O'Brien.
WORD_BREAKS, APOSTROPHE = '-,./()&#"', "'"
# Nearly every NMI has these values, so the lists' indexes leave them out.
USUAL_VALUES = {"classification": "SMALL", "status": "A"}


def _address_words() -> Func:
    """The words of an NMI's address, in capitals, as an array."""

    def joined(separator: str, *parts: Func | str) -> Func:
        # In a migration's order, since Django compares these options in order.
        return Func(
            *parts,
            arg_joiner=separator,
            template="(%(expressions)s)",
            output_field=models.TextField(),
        )

    line = joined(
        " || ' ' || ",
        *("building_name", "location_descriptor", "lot_number", "flat_number", "house_number"),
        joined(" || ", "house_number", "house_number_suffix"),
        *("house_number_to", "street_name", "street_type", "street_suffix"),
        *("locality", "state", "postcode"),
    )
    marks, spaces = Value(WORD_BREAKS + APOSTROPHE), Value(" " * len(WORD_BREAKS))
    plain = Func(Upper(line), marks, spaces, function="translate")
    words = Func(plain, Value(" "), function="string_to_array")
    return Func(
        words, Value(""), function="array_remove", output_field=ArrayField(models.TextField())
    )


ADDRESS_WORDS = _address_words()


def _list_index(name: str, column: str, *conditions: Q) -> models.Index:
    """For a list of NMIs: the current rows that have each value of a column, in order of NMI."""
    condition = Q(*conditions, superseded_at=None)
    return models.Index(name=f"list_by_{name}", fields=[column, "nmi"], condition=condition)


def _finder(column: str, *expressions: Upper | str) -> models.Index:
    """An index for discovery, of the current rows that have this column set."""
    condition = Q(superseded_at=None, **{f"{column}__gt": ""})
    return models.Index(*expressions, name=f"find_by_{column}", condition=condition)


class Nmi(Dated):
    KEY = ("nmi",)
    REMOVABLE = False

    nmi = code("NMI", 10)
    jurisdiction = code("jurisdiction", 3, choices=choices(codes.JURISDICTIONS))
    classification = code("classification", 8, choices=choices(codes.CLASSIFICATIONS))
    status = code("status", 1, choices=codes.NMI_STATUSES)
    tni = code("TNI", 4)
    tni2 = code("second TNI", 4, blank=True, help_text="Only for a cross-boundary point.")
    dlf_code = code("DLF code", 4)
    parent_nmi = code("parent NMI", 10, blank=True, help_text="Only for a child.")
    premises_nmi = code(
        "premises NMI", 10, blank=True, help_text="Only for a secondary settlement point."
    )
    customer_class = text("customer class", 20, choices=choices(codes.CUSTOMER_CLASSES))
    customer_threshold = text("customer threshold", 20, choices=choices(codes.CUSTOMER_THRESHOLDS))
    last_consumer_change_date = day("last consumer change date")
    embedded_network = text(
        "embedded network code", 10, help_text="A parent's code, if not its NMI."
    )
    scheduled = flag("scheduled resource")
    saps = flag("in a stand-alone power system")
    small_resource = flag(
        "small resource", help_text="It connects only small generation or storage."
    )
    measures_other_supply = flag(
        "measures another supply",
        help_text="A secondary settlement point that measures a child or another end user.",
    )
    shared_fuse = text("shared fuse", 1, choices=codes.SHARED_FUSE_FLAGS)
    connection_configuration = text("connection configuration", 2)
    loss_compensation = text("loss compensation", 200)

    building_name = text("building or site name", 50)
    location_descriptor = text("location descriptor", 200)
    lot_number = text("lot number", 6)
    flat_type = text("flat or unit type", 4)
    flat_number = text("flat or unit number", 7)
    floor_type = text("floor type", 4)
    floor_number = text("floor number", 5)
    house_number = text("house number", 5)
    house_number_suffix = text("house number suffix", 1)
    house_number_to = text("house number to", 5)
    street_name = text("street name", 45)
    street_type = text("street type", 4)
    street_suffix = text("street suffix", 2)
    locality = text("locality", 46)
    state = text("state", 3, choices=choices(codes.STATES))
    postcode = text("postcode", 4)
    dpid = text("delivery point identifier", 8)
    gnaf_pid = text("G-NAF PID", 20)

    class Meta:
        verbose_name = "NMI"
        verbose_name_plural = "NMIs"
        constraints = history_constraints("nmi", "nmi")
        indexes = [
            *history_indexes("nmi", "nmi"),
            models.Index(name="nmi_parent", fields=["parent_nmi"], condition=Q(parent_nmi__gt="")),
            models.Index(
                name="nmi_premises", fields=["premises_nmi"], condition=Q(premises_nmi__gt="")
            ),
            _finder("embedded_network", "embedded_network"),
            _finder("dpid", "dpid"),
            _finder("postcode", "postcode", "street_name"),
            _finder("locality", Upper("locality"), "street_name"),
            GinIndex(ADDRESS_WORDS, name="list_by_address", condition=Q(superseded_at=None)),
            _list_index("tni", "tni"),
            _list_index("jurisdiction", "jurisdiction"),
            *(
                _list_index(column, column, ~Q(**{column: usual}))
                for column, usual in USUAL_VALUES.items()
            ),
            models.Index(
                name="list_points_behind",
                fields=["nmi"],
                condition=Q(parent_nmi__gt="") | Q(premises_nmi__gt=""),
            ),
        ]


class Meter(Dated):
    KEY = ("nmi", "serial")
    SECRET = ("password",)

    nmi = code("NMI", 10)
    serial = code("serial", 12)
    install_type = code("installation type", 8, choices=choices(list(codes.INSTALL_TYPES)))
    status = text("status", 1, choices=codes.METER_STATUSES, default="C")
    interval_minutes = models.SmallIntegerField(
        null=True,
        blank=True,
        choices={5: "5", 15: "15", 30: "30"},
        help_text="If not given: 30 for type 5, and 5 for other interval meters.",
    )
    read_type = text("read type", 4)
    next_read_date = day("next scheduled read")
    installed_by = code("installed by", 10, blank=True, help_text="The provider's participant ID.")
    customer_provided = flag("provided by the customer")
    manufacturer = text("manufacturer", 15)
    model = text("model", 12)
    induction = flag("induction meter")
    check_metering = flag("has check metering")
    location = text("location", 200)
    hazard = text("hazard", 100)
    latitude = number("latitude", 9, 7)
    longitude = number("longitude", 10, 7)

    ct_ratio_available = text("CT ratios available", 50)
    ct_ratio_connected = text("CT ratio connected", 20)
    ct_test_date = day("CT last tested")
    vt_ratio = text("VT ratio", 50)
    vt_test_date = day("VT last tested")
    last_test_date = day("last tested")
    next_test_date = day("next test", help_text="From an approved asset management strategy.")
    test_result = text("test result", 50)
    test_certificate = text("test certificate", 50)
    last_inspection_date = day("last inspected")
    next_inspection_date = day("next inspection", help_text="From the same strategy.")
    asset_management_plan = text("asset management plan", 50)
    calibration_tables = text("calibration tables", 50)

    malfunction_date = day("malfunction notified", help_text="Clear it from the day of repair.")
    exemption_number = text("malfunction exemption number", 8)
    exemption_expiry_date = day("malfunction exemption expires")

    summation_scheme = text("summation scheme", 200)
    phone_number = text("phone number", 12)
    communications_equipment = text("communications equipment", 50)
    communications_protocol = text("communications protocol", 50)
    data_conversion = text("data conversion", 50)
    data_validation = text("validation and substitution", 200)
    access_rights = text("access rights", 50)
    password = text("password", 20, help_text="It is never shown again.")

    class Meta:
        constraints = history_constraints("meter", "nmi", "serial")
        indexes = [
            *history_indexes("meter", "nmi serial"),
            _finder("serial", "serial"),
            _list_index("meter_type", "install_type"),
        ]


class Register(Dated):
    KEY = ("nmi", "serial", "register_id")

    nmi = code("NMI", 10)
    serial = code("serial", 12)
    register_id = code("register ID", 10)
    status = text("status", 1, choices={"C": "Current", "R": "Removed"}, default="C")
    suffix = code("suffix", 2, blank=True)
    network_tariff = text("network tariff", 10)
    unit = text("unit", 5)
    time_of_day = text("time of day", 10)
    multiplier = number("multiplier", 13, 5)
    dial_format = number("dial format", 4, 2)
    controlled_load = text("controlled load", 100)
    consumption_type = text("consumption type", 10, choices=choices(["ACTUAL", "CUMULATIVE"]))

    class Meta:
        constraints = history_constraints("register", "nmi", "serial", "register_id")
        indexes = history_indexes("register", "nmi serial register_id")


class Role(Dated):
    KEY = ("nmi", "role")

    nmi = code("NMI", 10)
    role = code("role", 5, choices=choices(codes.ROLES))
    participant_id = code("participant ID", 10)

    class Meta:
        constraints = history_constraints("role", "nmi", "role")
        indexes = [
            *history_indexes("role", "nmi", "participant_id nmi"),
            _list_index("retailer", "participant_id", Q(role="FRMP")),
        ]


class Datastream(Dated):
    KEY = ("nmi", "suffix")

    nmi = code("NMI", 10)
    suffix = code("suffix", 2)
    type = code("type", 1, choices=codes.DATASTREAM_TYPES)
    status = code("status", 1, choices=codes.DATASTREAM_STATUSES)
    profile = text("profile", 10)
    average_daily_load = number("average daily load (kWh)", 15, 3)
    weight = models.DecimalField(
        "sample weight",
        max_digits=15,
        decimal_places=6,
        null=True,
        blank=True,
        validators=[MinValueValidator(0)],
        help_text="Of a sample meter, in its controlled load profile. Empty means 1.",
    )
    awaiting_repair = flag(
        "awaiting repair", help_text="Made inactive until the customer repairs its meter."
    )

    class Meta:
        constraints = history_constraints("datastream", "nmi", "suffix")
        indexes = history_indexes("datastream", "nmi")
