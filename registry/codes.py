"""The market's code lists. docs/reference/assumptions.md says which spellings are assumed."""

OPERATOR = "NEMMCO"
# What stands as the LR under global settlement. It is no participant, so has no bill or messages.
GLOBAL_POOL = "GLOPOOL"

CATEGORIES = (
    *("CUSTOMER", "GENERATOR", "IRP", "DRSP", "SAPSRP", "MNSP", "TNSP", "DNSP"),
    *("MC", "MP", "MDP", "ENM", "NMISP", "TRADER", "REALLOCATOR", "THIRDPARTY"),
)

PROVIDER_CATEGORIES = ("MP", "MDP", "ENM", "NMISP")
# Those that make a Market Participant, which has statements and may reallocate. A Trader is
# registered only for the purposes of NER 2.5A, so is not one.
MARKET_CATEGORIES = (
    "CUSTOMER",
    "GENERATOR",
    "IRP",
    "DRSP",
    "SAPSRP",
    "MNSP",
    "REALLOCATOR",
)
RETAIL_CATEGORIES = ("CUSTOMER", "IRP")

# The categories in which a participant may hold each role.
ROLE_CATEGORIES = {
    "FRMP": ("CUSTOMER", "GENERATOR", "IRP", "MNSP", "SAPSRP"),
    "LNSP": ("DNSP", "TNSP"),
    "ENM": ("ENM",),
    "NMISP": ("NMISP",),
    "MC": ("MC",),
    "MDP": ("MDP",),
    "MPB": ("MP",),
    "MPC": ("MP", "MDP"),
    "LR": ("CUSTOMER", "IRP"),
    "ROLR": ("CUSTOMER", "IRP"),
    "DRSP": ("DRSP",),
    "NSP2": ("DNSP", "TNSP", "MNSP"),
}
ROLES = tuple(ROLE_CATEGORIES)
# What discovery shows. The local retailer is often the FRMP too, so it is left out with it.
DISCOVERABLE_ROLES = ("LNSP", "ENM", "NMISP", "MC", "MDP", "MPB", "MPC")

DISTRIBUTION_CLASSES = ("SMALL", "LARGE", "DWHOLSAL", "NREG", "NCONUML", "DGENRATR", "DIRS")
TRANSMISSION_CLASSES = ("WHOLESAL", "GENERATR", "TIRS", "INTERCON")
TRADED_CLASSES = DISTRIBUTION_CLASSES + TRANSMISSION_CLASSES
BOUNDARY_CLASSES = ("BULK", "XBOUNDRY")
UNSETTLED_CLASSES = ("SAMPLE", "EPROFILE")
CLASSIFICATIONS = (*TRADED_CLASSES, *BOUNDARY_CLASSES, *UNSETTLED_CLASSES)

NMI_STATUSES = {
    "A": "Active",
    "D": "De-energised",
    "X": "Extinct",
    "G": "Greenfield",
    "N": "Off-market child",
}
CONNECTED_STATUSES = ("A", "D")

# Each installation type code, with its type in the Rules if it has one.
INSTALL_TYPES = {
    **{f"COMMS{kind}": kind for kind in ("1", "2", "3", "4", "8A", "8B", "9")},
    "COMMS4C": "4",
    "COMMS4D": "4",
    "MRAM": "4A",
    "MRIM": "5",
    "VICAMI": "5",
    "BASIC": "6",
    "UMCP": "7",
    "NCONUML": "NCONUML",
    "SAMPLE": "SAMPLE",
    "PROF": "PROF",
}
MANUALLY_READ_TYPES = ("MRAM", "MRIM", "BASIC")
UNMETERED_TYPES = ("UMCP", "NCONUML", "PROF")
METER_STATUSES = {"C": "Current", "D": "Remotely disconnected", "R": "Removed"}
SHARED_FUSE_FLAGS = {"Y": "Shared", "N": "Not shared", "I": "Isolated alone", "U": "Unknown"}

DATASTREAM_TYPES = {"I": "Interval", "C": "Accumulation", "P": "Profile", "N": "Not settled"}
DATASTREAM_STATUSES = {"A": "Active", "I": "Inactive"}

JURISDICTIONS = ("ACT", "NSW", "QLD", "SA", "TAS", "VIC")
REGIONS = ("NSW1", "QLD1", "SA1", "TAS1", "VIC1")
JURISDICTION_REGIONS = {each: f"{each}1" for each in JURISDICTIONS} | {"ACT": "NSW1"}
STATES = (*JURISDICTIONS, "AAT", "NT", "WA")
CUSTOMER_CLASSES = ("RESIDENTIAL", "BUSINESS")
CUSTOMER_THRESHOLDS = ("LOW", "MEDIUM", "HIGH")

# Settlement multiplies by loss factors as whole numbers of this many decimal places.
LOSS_FACTOR_PLACES = 8
# The most that aseXML can carry.
MAX_DLF = 2


def is_manually_read(install_type: str, read_type: str) -> bool:
    """A type 5 meter whose read type begins RWD is read remotely, as in Victoria."""
    is_remote = install_type == "MRIM" and read_type.startswith("RWD")
    return install_type in MANUALLY_READ_TYPES and not is_remote


def meter_type(install_type: str) -> str:
    """An installation's type in the Rules. A shadow may hold a code that we do not know."""
    return INSTALL_TYPES.get(install_type, install_type)
