"""aseXML's names and codes, in plain words."""

import re

from b2b.asexml.events import Code
from b2b.models import Message
from msats.cats.asexml.event_codes import CatsCode

GROUPS = {
    "CATS": "Change requests and reports",
    "NMID": "NMI discovery",
    "MTRD": "Meter data",
    "MDMT": "Meter data for settlement",
    "SORD": "Service orders",
    "CUST": "Customer details",
    "SITE": "Site access",
    "MRSR": "Remote meter services",
    "OWNP": "One-way notices, as CSV",
    "OWNX": "One-way notices, as XML",
    "NPNX": "Copies for notified parties",
    "PTPE": "Free-form exchanges",
    "NETB": "Network billing",
    "FLTS": "Faults and outages",
    "HMGT": "The hub's alerts",
    "MSGS": "Unreadable, or in no group",
}
EVENTS: dict[int, str] = {
    Code.SUCCESS: "It was not refused for this",
    Code.NOT_WELL_FORMED: "It is not well-formed XML",
    Code.SCHEMA_INVALID: "It does not follow the aseXML schema",
    Code.NOT_IN_GROUP: "The transaction does not belong in this group",
    Code.VERSION_UNSUPPORTED: "Its aseXML release is not supported",
    Code.CANNOT_UNZIP: "Its zip cannot be opened",
    Code.TOO_BIG: "It is over a size limit",
    Code.HEADER_MISMATCH: "Its header does not match how it was sent",
    Code.WRONG_MARKET: "It is for another market",
    Code.UNKNOWN_GROUP: "Its transaction group is not known here",
    Code.DUPLICATE: "Its ID was used before",
    Code.UNAVAILABLE: "The service or the recipient is not available",
    Code.DATABASE_ERROR: "The database was not available",
    Code.NOT_FOUND: "What it names was not found",
    Code.DATA_MISSING: "Something that is needed is missing",
    Code.DATA_INVALID: "Its data breaks a rule",
    Code.UNKNOWN_INITIATING_ID: "What it refers to is not known",
    Code.UNEXPECTED: "Something unexpected went wrong",
    Code.SUBTYPE_MISFITS: "The order's subtype does not fit its type",
    Code.ORDER_NUMBER_REUSED: "The order's number was used before",
    Code.TOO_LATE: "The order is closed already",
    Code.NOT_RESPONSIBLE: "The recipient has no such role at the NMI",
    Code.BAD_CHECKSUM: "The NMI's checksum is wrong",
    Code.METER_DATA_FORMAT: "The meter data is not in the right format",
    Code.NOT_ENTITLED: "The sender has no right to do this at the NMI",
    Code.NOTHING_TO_CANCEL: "There is no such order to cancel",
    CatsCode.UNKNOWN_REPORT: "There is no such report",
    CatsCode.BAD_PARAMETERS: "The report's parameters are wrong",
    CatsCode.UNKNOWN_TABLE: "There is no such table",
    CatsCode.NOT_APPLICABLE: "It does not apply here",
    CatsCode.NOT_IN_LIST: "A value is not one of those allowed",
    CatsCode.FIELD_NOT_ALLOWED: "This kind of request does not take that field",
    CatsCode.NO_SUCH_NMI: "There is no such NMI",
    CatsCode.NOT_PERMITTED: "The sender may not ask for this",
    CatsCode.BAD_CHECKSUM: "The NMI's checksum is wrong",
    CatsCode.DATE_OUT_OF_RANGE: "The date is outside the time allowed",
    CatsCode.WRONG_CLASS: "This kind of request is not for this kind of NMI",
    CatsCode.NOTHING_FOUND: "Nothing was found",
    CatsCode.TOO_MANY: "Too many were found to list",
    CatsCode.BAD_CONSUMER_DATE: "The last consumer change date is wrong",
    CatsCode.CONCURRENT_CANCELLED: "Another transfer was lodged for the same NMI",
    CatsCode.CONCURRENT_REJECTED: "Another request is under way at this NMI",
    CatsCode.DORMANT: "It stayed unfinished for too long",
    # The refusal in the rule rows of codes 5056 and 5057.
    5106: "The sender is not the NMI's current retailer",
}
_NAMES = {
    "CATSChangeRequest": "Change request",
    "CATSChangeResponse": "Response to a change request",
    "CATSChangeWithdrawal": "Withdrawal of a change request",
    "CATSObjectionRequest": "Objection",
    "CATSObjectionResponse": "Response to an objection",
    "CATSObjectionWithdrawal": "Withdrawal of an objection",
    "CATSNotification": "Notice of a change",
    "CATSDataRequest": "Request for an actual change date",
    "MeterDataNotification": "Meter data",
    "NotifiedParty": "Copy of a service order",
    "PTPDataExchange": "Free-form exchange",
    "NetworkDUoSBillingNotification": "Network billing notification",
}
_WORD = re.compile("NMIs?|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")


def spaced(tag: object) -> str:
    """Such as `Service order number` for ServiceOrderNumber."""
    name = str(tag).rpartition("}")[2][:80]
    words = (each if each[:2].isupper() else each.lower() for each in _WORD.findall(name))
    text = _NAMES.get(name) or " ".join(words) or name
    return text[:1].upper() + text[1:]


def contents(message: Message) -> str:
    """What it is, such as `Change request` or `Service order request (3)`."""
    parts = re.findall("([0-9]+) ([^ ,]+)", message.contents)
    named = [spaced(tag) + ("" if count == "1" else f" ({int(count):,})") for count, tag in parts]
    return ", ".join(named) or "Unreadable message"


def meaning(code: str) -> str:
    is_number = code.isascii() and code.isdecimal() and len(code) < 10
    return EVENTS.get(int(code) if is_number else -1, "A code that the hub has no words for")
