"""The tables in the hub's and the registry's reference pages that only repeat the code.

Each public function gives the Markdown of the block that has its name.
"""

from django.conf import settings

from b2b import incoming_message
from b2b.asexml import groups
from b2b.inbound import message_checks, operator_transactions
from b2b.transports.ftp import mailbox, server
from msats.aemo_apis.blind_updates.instructions import SUBTYPES
from registry import codes, names

_GROUP_SUBJECTS = {
    "SORD": "Service orders",
    "CUST": "Customers' details",
    "SITE": "Site access",
    "MTRD": "Meter data",
    "MRSR": "Remote services",
    "OWNP": "One-way notifications",
    "OWNX": "One-way notifications",
    "NPNX": "Copies of service orders",
    "PTPE": "Free-form exchanges",
    "NETB": "Network billing",
    "FLTS": "Faults and outages",
}


def _table(heads, rows):
    def line(cells):
        return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)

    return "\n".join([line(heads), "|---" * len(heads) + "|", *map(line, rows)])


def _mib(size):
    return f"{size / 1024**2:g} MiB"


def _setting(what, name, form="{:,}".format):
    return what, form(getattr(settings, name)), f"`MSATS_{name}`"


def _fixed(what, value, form="{:,}".format):
    return what, form(value), ""


def transactions_between_participants() -> str:
    sharing = {}
    for group, transactions in groups.BETWEEN_PARTICIPANTS.items():
        sharing.setdefault((_GROUP_SUBJECTS[group], ", ".join(transactions)), []).append(group)
    rows = [(", ".join(each), *cells) for cells, each in sharing.items()]
    return _table(("Group", "Subject", "Transactions"), rows)


def hub_limits() -> str:
    rows = [
        _setting("An MTRD, MDMT or PTPE message, unzipped", "HUB_MAX_METER_DATA_BYTES", _mib),
        _setting("Any other message, unzipped", "HUB_MAX_BYTES", _mib),
        _setting("Transactions in an MTRD or MDMT message", "HUB_MAX_TRANSACTIONS"),
        _setting("A participant's requests a minute", "HUB_REQUESTS_PER_MINUTE"),
        _setting("The high mark of each queue, in messages", "HUB_HIGH_MARK"),
        _setting("The low mark of each queue, in messages", "HUB_LOW_MARK"),
        _fixed("Tags and attributes in a message", message_checks.MAX_MARKUP),
        _fixed("Elements directly inside one element", message_checks.MAX_CHILDREN),
        _fixed("Attributes of one element, or namespaces in scope", message_checks.MAX_ATTRIBUTES),
        _fixed("Events in a message's acknowledgement", incoming_message.MAX_EVENTS),
        _fixed(
            "Events in the acknowledgements of all its transactions",
            operator_transactions.MAX_EVENTS,
        ),
    ]
    return _table(("Limit", "Default", "Setting"), rows)


def ftp_limits() -> str:
    rows = [
        _setting("Oldest messages shown in an outbox, per group and priority", "HUB_OUTBOX_FILES"),
        _fixed("Files in an inbox", mailbox.MAX_INBOX_FILES),
        _fixed("Size of an inbox", mailbox.MAX_INBOX_BYTES, _mib),
        _fixed("Connections in all", server.MAX_CONNECTIONS),
        _fixed("Connections of one participant", server.MAX_OF_ONE_CALLER),
        _fixed("Connections from one address that have yet to log in", server.MAX_OF_ONE_CALLER),
    ]
    return _table(("Limit", "Default", "Setting"), rows)


def blind_update_fields() -> str:
    rows = []
    for name, subtype in SUBTYPES.items():
        by_roles = {}
        for column, roles in subtype.roles.items():
            element = subtype.kind.by_name[column].path.rpartition("/")[2]
            by_roles.setdefault(", ".join(roles), []).append(element)
        key = ", ".join(f"`{each}`" for each in subtype.key)
        rows += [(name, key, roles, ", ".join(fields)) for roles, fields in by_roles.items()]
    return _table(("Table", "Key columns", "Roles that may set the field", "FIELD"), rows)


def categories_and_roles() -> str:
    categories = [(each, names.CATEGORIES[each]) for each in codes.CATEGORIES]
    roles = [
        (role, names.ROLES[role], ", ".join(fitting))
        for role, fitting in codes.ROLE_CATEGORIES.items()
    ]
    return "\n\n".join(
        [
            _table(("Category", "Meaning"), categories),
            _table(("Role", "Meaning", "Categories that may hold the role"), roles),
        ]
    )


def classifications() -> str:
    kinds = {
        "Distribution": codes.DISTRIBUTION_CLASSES,
        "Transmission": codes.TRANSMISSION_CLASSES,
        "Boundary": codes.BOUNDARY_CLASSES,
        "Not settled": codes.UNSETTLED_CLASSES,
    }
    kind_of = {code: kind for kind, each in kinds.items() for code in each}
    rows = [(each, names.CLASSIFICATIONS[each], kind_of[each]) for each in codes.CLASSIFICATIONS]
    return _table(("Classification", "Meaning", "Kind"), rows)


def installation_types() -> str:
    rows = [(each, names.INSTALL_TYPES[each]) for each in codes.INSTALL_TYPES]
    return _table(("Installation type", "Meaning"), rows)


def statuses() -> str:
    lists = {
        "NMI status": codes.NMI_STATUSES,
        "Meter status": codes.METER_STATUSES,
        "Datastream type": codes.DATASTREAM_TYPES,
        "Datastream status": codes.DATASTREAM_STATUSES,
    }
    rows = [
        (name, ", ".join(f"{code} ({meaning.lower()})" for code, meaning in each.items()))
        for name, each in lists.items()
    ]
    return _table(("List", "Values"), rows)
