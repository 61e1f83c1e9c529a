"""A small gateway: it sends messages to the hub, pulls its queue, and acknowledges each message.

Usage: python3 gateway.py PARTICIPANT [FILE...]
The hub's address is in the variable HUB, and the participant's key is in KEY.
"""

import os
import sys
import time
import urllib.error
import urllib.request
import uuid
import xml.etree.ElementTree as ET
from datetime import UTC, datetime
from pathlib import Path

RECEIVED = Path("received")


def call(me: str, operation: str, body: bytes | None = None, context: str = "") -> bytes:
    """A GET, or a POST if there is a body."""
    headers = {
        "x-eHub-APIKey": os.environ["KEY"],
        "X-initiatingParticipantID": me,
        "X-market": "NEM",
        "Content-Type": "application/xml",
    }
    if context:
        headers["messageContextID"] = context
    url = f"{os.environ['HUB']}/NEMRetail/B2MMessagingPull/v1/{operation}"
    request = urllib.request.Request(url, body, headers)
    for attempt in range(5):
        try:
            with urllib.request.urlopen(request, timeout=30) as reply:
                return bytes(reply.read())
        except urllib.error.HTTPError as error:
            if error.code not in (408, 429, 503):
                sys.exit(f"HTTP {error.code}: {ET.parse(error).findtext('Explanation')}")
        except OSError as error:
            print(f"No answer: {error}", file=sys.stderr)
        # Trying again is safe, since the hub knows a repeated message by its MessageID.
        time.sleep(2**attempt)
    sys.exit("The hub did not answer.")


def send(me: str, file: Path) -> None:
    body = file.read_bytes()
    group = ET.fromstring(body).findtext("Header/TransactionGroup")
    context = f"{group}m_{me}_{uuid.uuid4().hex[:18]}".lower()
    reply = ET.fromstring(call(me, "submitMessages", body, context))
    print(f"Sent {file.name}")
    for each in reply.iterfind("Acknowledgements/*"):
        print(f"  {each.tag}: {each.get('status')}", "(a repeat)" if each.get("duplicate") else "")
    show_events(reply)
    if reply.tag == "Event" or reply.find(".//*[@status='Reject']") is not None:
        sys.exit(1)


def receive(me: str) -> None:
    """Take the queue's messages, oldest first, until none is left."""
    while waiting := ET.fromstring(call(me, "getQueueMetaData")).findall(".//MessageContextID"):
        for context in (each.text or "" for each in waiting):
            body = call(me, f"getMessages?messageContextID={context}")
            # Keep the message first. Once acknowledged, it leaves the queue.
            RECEIVED.mkdir(exist_ok=True)
            (RECEIVED / f"{context}.xml").write_bytes(body)
            message = ET.fromstring(body)
            for payload in message.iterfind("Transactions/Transaction/*"):
                about = (payload.find(f".//{name}") for name in ("RequestID", "ChangeStatusCode"))
                facts = (f"{each.tag}={each.text}" for each in about if each is not None)
                print(f"Received {payload.tag}", *facts)
                show_events(payload)
            call(me, "submitMessageAcknowledgements", acknowledgement(me, message), context)
    print(f"The queue is empty. Its messages are in the folder {RECEIVED}.")


def acknowledgement(me: str, message: ET.Element) -> bytes:
    """An aseXML message which says that `message` arrived. It is in the same release."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    root = ET.Element(message.tag)
    header = ET.SubElement(root, "Header")
    for name, value in {
        "From": me,
        "To": message.findtext("Header/From"),
        "MessageID": str(uuid.uuid4()),
        "MessageDate": now,
        "TransactionGroup": message.findtext("Header/TransactionGroup"),
        "Market": "NEM",
    }.items():
        ET.SubElement(header, name).text = value
    ET.SubElement(
        ET.SubElement(root, "Acknowledgements"),
        "MessageAcknowledgement",
        initiatingMessageID=message.findtext("Header/MessageID", ""),
        receiptID=str(uuid.uuid4()),
        receiptDate=now,
        status="Accept",
    )
    return bytes(ET.tostring(root, encoding="utf-8", xml_declaration=True))


def show_events(element: ET.Element) -> None:
    """Event 0 means that all is well. Any other code says what was wrong."""
    for event in element.iter("Event"):
        print(f"  Event {event.findtext('Code')}", event.findtext("Explanation", ""))


if __name__ == "__main__":
    if len(sys.argv) < 2 or not {"HUB", "KEY"} <= os.environ.keys():
        sys.exit(__doc__)
    participant, *files = sys.argv[1:]
    for name in files:
        send(participant, Path(name))
    if not files:
        receive(participant)
