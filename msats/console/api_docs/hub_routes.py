"""The hub's routes. Their examples are for the tutorials' market, on 5 November 2026."""

from dataclasses import replace
from textwrap import indent

from b2b import handlers
from msats.console.api_docs.routes import JSON, TEXT, Route, Task

NMI, _NOW = "4103000004", "2026-11-05T09:00:00+10:00"
_TRANSFER = f"""\
<CATSChangeRequest version="r29">
  <ChangeReasonCode>1000</ChangeReasonCode>
  <ProposedDate>2026-11-09</ProposedDate>
  <MeterReadTypeCode>RR</MeterReadTypeCode>
  <NMIStandingData xsi:type="ase:ElectricityStandingData">
    <NMI checksum="0">{NMI}</NMI>
    <RoleAssignments>
      <RoleAssignment><Party>RETAILC</Party><Role>FRMP</Role></RoleAssignment>
    </RoleAssignments>
  </NMIStandingData>
</CATSChangeRequest>"""
_LOOK_UP = f'<NMIStandingDataRequest><NMI checksum="0">{NMI}</NMI></NMIStandingDataRequest>'
_NOTE = "<PTPDataExchange><FreeFormData>The gate is unlocked.</FreeFormData></PTPDataExchange>"
# Stand for what the operator chose, which the caller must copy from an earlier answer.
QUEUED_CONTEXT, QUEUED_MESSAGE = "catsm_nemmco_from_your_queue", "ID-OF-THE-MESSAGE"
_COPY = f"Put its context ID in place of `{QUEUED_CONTEXT}`"


def _envelope(sender: str, to: str, group: str, message_id: str, content: str) -> str:
    return f"""\
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>{sender}</From>
    <To>{to}</To>
    <MessageID>{message_id}</MessageID>
    <MessageDate>{_NOW}</MessageDate>
    <TransactionGroup>{group}</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
{indent(content, "  ")}
</ase:aseXML>"""


def _send(
    path: str, summary: str, parties: str, number: int, payload: str, about: str = ""
) -> Route:
    """`parties` is the sender, the recipient and the group, with spaces between them."""
    sender, to, group = parties.split()
    content = (
        f'<Transactions>\n  <Transaction transactionID="TX-{number}" transactionDate="{_NOW}">\n'
        f"{indent(payload, '    ')}\n  </Transaction>\n</Transactions>"
    )
    about = (
        about or "The answer is the hub's acknowledgement. Read its `status`: a Reject is a 200."
    )
    body = _envelope(sender, to, group, f"MSG-{number}", content)
    context_id = f"{group}m_{sender}_{number}".lower()
    return Route("POST", path, summary, about, sender, context_id=context_id, body=body)


def _acknowledge(
    path: str, parties: str, context_id: str, message_id: str, more: str = ""
) -> Route:
    sender, to, group = parties.split()
    content = (
        f'<Acknowledgements>\n  <MessageAcknowledgement initiatingMessageID="{message_id}" '
        f'status="Accept"\n    receiptID="R-1" receiptDate="{_NOW}"/>\n</Acknowledgements>'
    )
    body = _envelope(sender, to, group, f"ACK-{message_id}", content)
    summary, about = "Acknowledge a message", f"That takes it out of your queue. {more}"
    return Route("POST", path, summary, about, sender, context_id=context_id, body=body)


def _acknowledge_operator(base: str) -> Route:
    more = f"{_COPY}, and its MessageID in place of `{QUEUED_MESSAGE}`."
    path = f"{base}/submitMessageAcknowledgements"
    return _acknowledge(path, "RETAILC NEMMCO CATS", QUEUED_CONTEXT, QUEUED_MESSAGE, more)


def _order(number: int) -> str:
    return f"""\
<ServiceOrderRequest actionType="New">
  <ServiceOrder>
    <NMI checksum="0">{NMI}</NMI>
    <ServiceOrderType xsi:type="ase:ElectricityServiceOrderType">
      <WorkType workSubType="Move-in">Re-energisation</WorkType>
    </ServiceOrderType>
    <ServiceOrderNumber>SO-{number}</ServiceOrderNumber>
  </ServiceOrder>
  <AppointmentDetail><ScheduledDate>2026-11-09</ScheduledDate></AppointmentDetail>
</ServiceOrderRequest>"""


def _as(who: str, method: str, path: str, summary: str, about: str = "", **query: str) -> Route:
    return Route(method, path, summary, about, who, {"initiatingParticipantID": who, **query})


_PULL, _PUSH = "/NEMRetail/B2MMessagingPull/v1", "/NEMRetail/B2MMessagingAsync/v1"
_B2B_PULL, _B2B_PUSH = "/ws/B2BMessagingPull/1.0", "/ws/B2BMessagingAsync/1.0"
_SYNC, _MANAGEMENT = "/NEMRetail/B2MMessagingSync/v1", "/ws/HubMessageManagement/1.0"
_TO_OPERATOR, _TO_PEER = "Send a message to the operator", "Send a message to another participant"
_LIST, _ORDER = "List the messages that wait for you", "RETAILA WIRESCO SORD"
_RELAYED = (
    "The hub posts it to its recipient's sync address, which must be set, and gives you the reply."
)
_DAYS = {"fromDate": "2026-11-01", "toDate": "2026-11-05"}
# Each is its summary and its example's parameters.
_QUESTIONS = {
    "NMIDiscovery": (
        "Find NMIs by address, DPID or meter",
        {"jurisdictionCode": "NSW", "meterSerialNumber": "M0000004"},
    ),
    "getNMIDetail": ("Get an NMI's standing data", {"nmi": NMI, "checksum": "0"}),
    "generateC4Report": ("Get an NMI's master report (C4)", {"NMI": NMI, **_DAYS}),
    "generateC1Report": (
        "Copy a table's changes (C1)",
        {"tableName": "ElectricityNMIMaster", **_DAYS},
    ),
    "getMSATSLimits": ("Get the limits on your messages", {}),
    "getParticipantSystemStatus": ("See whether you are stopped", {}),
}
_ASKED = {
    name: Route(
        "GET",
        f"{_SYNC}/{name}",
        summary,
        query={"transactionId": "Q-1", **query},
        optional=["meterSerialNumber"],
    )
    for name, (summary, query) in _QUESTIONS.items()
}

TASKS = (
    Task(
        "Hub: messages with the operator",
        "B2M pull. Send aseXML such as a transfer or meter data, then fetch and acknowledge the "
        "responses.",
        (
            _send(f"{_PULL}/submitMessages", _TO_OPERATOR, "RETAILC NEMMCO CATS", 1, _TRANSFER),
            Route("GET", f"{_PULL}/getQueueMetaData", _LIST, who="RETAILC"),
            Route(
                "GET",
                f"{_PULL}/getMessages",
                "Fetch a message",
                f"It stays in your queue until you acknowledge it. {_COPY}.",
                "RETAILC",
                {"messageContextID": QUEUED_CONTEXT},
            ),
            _acknowledge_operator(_PULL),
        ),
    ),
    Task(
        "Hub: messages between participants",
        "B2B pull. Service orders, customer details and the like, checked and passed on.",
        (
            _send(f"{_B2B_PULL}/messages", _TO_PEER, _ORDER, 2, _order(2)),
            _as(
                "WIRESCO",
                "GET",
                f"{_B2B_PULL}/queues",
                "List your queue, or fetch its oldest message",
            ),
            _acknowledge(
                f"{_B2B_PULL}/messageAcknowledgements",
                "WIRESCO RETAILA SORD",
                "sordm_retaila_2",
                "MSG-2",
            ),
            _as(
                "RETAILA",
                "DELETE",
                f"{_B2B_PULL}/messageAcknowledgements",
                "Remove an acknowledgement from your queue",
                messageContextID="sordm_retaila_2",
            ),
        ),
    ),
    Task(
        "Hub: push",
        "B2M and B2B async, for a gateway that has given an administrator its address. The hub "
        "posts to `/messages`, `/messageAcknowledgements` and `/alerts` under that, with "
        "`messageContextID`, and your push key as `x-eHub-APIKey`. Acknowledge in your response, "
        "or later here.",
        (
            _send(f"{_PUSH}/submitMessages", _TO_OPERATOR, "RETAILC NEMMCO NMID", 3, _LOOK_UP),
            Route("GET", f"{_PUSH}/getQueueMetaData", _LIST, who="RETAILC"),
            _acknowledge_operator(_PUSH),
            _send(f"{_B2B_PUSH}/messages", _TO_PEER, _ORDER, 4, _order(4)),
            _as("WIRESCO", "GET", f"{_B2B_PUSH}/queues", _LIST),
            _acknowledge(
                f"{_B2B_PUSH}/messageAcknowledgements",
                "WIRESCO RETAILA SORD",
                "sordm_retaila_4",
                "MSG-4",
            ),
        ),
    ),
    Task(
        "Hub: answers while you wait",
        "B2M, B2B and peer-to-peer sync. Discovery, reports, and messages relayed at once.",
        (
            *_ASKED.values(),
            Route(
                "GET",
                f"{_SYNC}/getMeterRead",
                "Get an NMI's meter data",
                query={"NMI": NMI, "startDate": "2026-11-01", "endDate": "2026-11-04"},
                gives=JSON,
            ),
            _send(
                "/ws/B2BMessagingSync/1.0/messages",
                "Relay a message",
                _ORDER,
                5,
                _order(5),
                _RELAYED,
            ),
            _send(
                "/ws/P2PMessagingSync/1.0/messages",
                "Relay a free-form message, with any attachments",
                "RETAILA METERMP PTPE",
                6,
                _NOTE,
                f"{_RELAYED} With attachments, send it as multipart.",
            ),
        ),
    ),
    Task(
        "Hub: connection and stops",
        "Check your key, and see who has been stopped for letting a queue grow too long.",
        (
            Route("GET", f"{_MANAGEMENT}/ping", "Check that the hub takes your key", gives=TEXT),
            Route("GET", f"{_MANAGEMENT}/alerts", "List the participants that are stopped"),
            Route("GET", "/HubMessageManagement/v2/getAlerts", "List them, by version 2"),
        ),
    ),
    Task(
        "Hub: older web services",
        "The sync API's questions, for clients that name their participant in the path.",
        [
            replace(
                _ASKED[each.name],
                path=f"/msats/ws/{each.older_name}/{{participant}}",
                gives="text/xml",
            )
            for each in handlers.sync_operations
            if each.name in _ASKED
        ],
    ),
)
