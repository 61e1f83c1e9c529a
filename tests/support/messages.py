"""aseXML written out as a participant's own software would, sharing nothing with the product."""

import itertools

_numbers = itertools.count(1)


def checksum(nmi):
    total = 0
    for position, char in enumerate(nmi):
        total += sum(map(int, str(ord(char) * (2 if position % 2 else 1))))
    return (10 - total % 10) % 10


def envelope(sender, body, *, group="CATS", message_id=None, release="r38", to="NEMMCO"):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:{release}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
<Header>
<From>{sender}</From>
<To>{to}</To>
<MessageID>{message_id or f"MSG-{next(_numbers)}"}</MessageID>
<MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
<TransactionGroup>{group}</TransactionGroup>
<Priority>Medium</Priority>
<Market>NEM</Market>
</Header>
{body}
</ase:aseXML>"""


def message(sender, *payloads, ids=(), **header):
    transactions = "".join(
        f'<Transaction transactionID="{given or f"TX-{next(_numbers)}"}" '
        f'transactionDate="2026-11-05T09:00:00+10:00">\n{payload}</Transaction>'
        for payload, given in itertools.zip_longest(payloads, ids)
    )
    return envelope(sender, f"<Transactions>{transactions}</Transactions>", **header)


def acknowledgement(sender, message_id, status="Accept", **header):
    receipt = (
        f'<MessageAcknowledgement initiatingMessageID="{message_id}" status="{status}" '
        'receiptID="R1" receiptDate="2026-11-05T09:00:00+10:00"/>'
    )
    return envelope(sender, f"<Acknowledgements>{receipt}</Acknowledgements>", **header)


def change_request(code, nmi, head, data=""):
    return f"""<CATSChangeRequest version="r29">
<ChangeReasonCode>{code}</ChangeReasonCode>
{head}
<NMIStandingData xsi:type="ase:ElectricityStandingData">
<NMI checksum="{checksum(nmi)}">{nmi}</NMI>{data}
</NMIStandingData>
</CATSChangeRequest>"""


def transfer(nmi="4103000004", to="RETAILC", on="2026-11-09", *, until=None, **roles):
    head = f"<ProposedDate>{on}</ProposedDate><MeterReadTypeCode>RR</MeterReadTypeCode>"
    head += f"<ActualEndDate>{until}</ActualEndDate>" if until else ""
    assignments = "".join(
        f"<RoleAssignment><Party>{party}</Party><Role>{role}</Role></RoleAssignment>"
        for role, party in {"FRMP": to, **roles}.items()
    )
    return change_request("1000", nmi, head, f"<RoleAssignments>{assignments}</RoleAssignments>")


def actual_date(nmi, request_id, on):
    head = (
        f"<ActualChangeDate>{on}</ActualChangeDate>"
        f"<InitiatingRequestID>{request_id}</InitiatingRequestID>"
    )
    return change_request("1500", nmi, head)


def meter_data(text):
    return (
        f"<MeterDataNotification><CSVIntervalData>{text}</CSVIntervalData></MeterDataNotification>"
    )


def _order(nmi, number, work="Re-energisation", subtype="Move-in"):
    return f"""<ServiceOrder><NMI checksum="{checksum(nmi)}">{nmi}</NMI>
<ServiceOrderType xsi:type="ase:ElectricityServiceOrderType">
<WorkType workSubType="{subtype}">{work}</WorkType></ServiceOrderType>
<ServiceOrderNumber>{number}</ServiceOrderNumber></ServiceOrder>"""


def service_order(nmi="4103000004", number="SO1", action="New", notify=(), **work):
    parties = "".join(f"<NotifiedPartyID>{each}</NotifiedPartyID>" for each in notify)
    return f"""<ServiceOrderRequest actionType="{action}" version="r36">
{_order(nmi, number, **work)}
<AppointmentDetail><ScheduledDate>2026-11-09</ScheduledDate></AppointmentDetail>
{parties and f"<NotifiedParties>{parties}</NotifiedParties>"}</ServiceOrderRequest>"""


def order_response(nmi="4103000004", number="SO1", status="Completed", stage="Closure"):
    return f"""<ServiceOrderResponse responseType="{stage}">{_order(nmi, number)}
<NotificationData xsi:type="ase:ElectricityServiceOrderNotificationData">
<ServiceOrderStatus>{status}</ServiceOrderStatus><ActualDateTime>2026-11-09T10:00:00+10:00</ActualDateTime>
<Product><Code>NoCharge</Code></Product></NotificationData></ServiceOrderResponse>"""


def remote_service(service, nmi="4103000004"):
    return f"""<RemoteServiceRequest><RemoteServiceData><RequestID>1</RequestID><NMI>{nmi}</NMI>
<ServiceType>{service}</ServiceType><RequestCode>Any</RequestCode><ResponseFormat>CSV</ResponseFormat>
</RemoteServiceData></RemoteServiceRequest>"""


def transaction_acknowledgement(sender, transaction_id, status="Accept", **header):
    receipt = (
        f'<TransactionAcknowledgement initiatingTransactionID="{transaction_id}" '
        f'status="{status}" receiptDate="2026-11-05T09:00:00+10:00"/>'
    )
    return envelope(sender, f"<Acknowledgements>{receipt}</Acknowledgements>", **header)
