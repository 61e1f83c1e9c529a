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


def acknowledgement(sender, message_id, **header):
    receipt = (
        f'<MessageAcknowledgement initiatingMessageID="{message_id}" status="Accept" '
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
