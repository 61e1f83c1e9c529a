"""The market's code lists. docs/assumptions.md says which spellings are assumed."""

OPERATOR = "NEMMCO"

CATEGORIES = (
    *("CUSTOMER", "GENERATOR", "IRP", "DRSP", "SAPSRP", "MNSP", "TNSP", "DNSP"),
    *("MC", "MP", "MDP", "ENM", "NMISP", "TRADER", "REALLOCATOR", "THIRDPARTY"),
)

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

DISTRIBUTION_CLASSES = ("SMALL", "LARGE", "DWHOLSAL", "NREG", "NCONUML", "DGENRATR", "DIRS")
TRANSMISSION_CLASSES = ("WHOLESAL", "GENERATR", "TIRS", "INTERCON")
TRADED_CLASSES = DISTRIBUTION_CLASSES + TRANSMISSION_CLASSES
BOUNDARY_CLASSES = ("BULK", "XBOUNDRY")
CLASSIFICATIONS = (*TRADED_CLASSES, *BOUNDARY_CLASSES, "SAMPLE", "EPROFILE")

NMI_STATUSES = {
    "A": "Active",
    "D": "De-energised",
    "X": "Extinct",
    "G": "Greenfield",
    "N": "Off-market child",
}
CONNECTED_STATUSES = ("A", "D")

INSTALL_TYPES = (
    *("COMMS1", "COMMS2", "COMMS3", "COMMS4", "COMMS4C", "COMMS4D", "MRAM", "MRIM", "VICAMI"),
    *("BASIC", "UMCP", "NCONUML", "SAMPLE", "PROF", "COMMS8A", "COMMS8B", "COMMS9"),
)
MANUALLY_READ_TYPES = ("MRAM", "MRIM", "BASIC")

DATASTREAM_TYPES = {"I": "Interval", "C": "Accumulation", "P": "Profile", "N": "Not settled"}
DATASTREAM_STATUSES = {"A": "Active", "I": "Inactive"}

JURISDICTIONS = ("ACT", "NSW", "QLD", "SA", "TAS", "VIC")
REGIONS = ("NSW1", "QLD1", "SA1", "TAS1", "VIC1")
CUSTOMER_CLASSES = ("RESIDENTIAL", "BUSINESS")

# Settlement multiplies by loss factors as whole numbers of this many decimal places.
LOSS_FACTOR_PLACES = 8
