import re
import secrets
import sys
from argparse import Namespace

from django.conf import settings

from b2b.asexml import envelope
from b2b.inbound import receiver
from b2b.inbound.message_checks import Context
from b2b.models import Message
from msats.sandbox.simulated import simulation
from registry.codes import OPERATOR
from registry.core.errors import quoted
from registry.core.files.zips import sources
from registry.models import Participant
from xsd import parsing


def run(options: Namespace) -> int:
    source, *others = sources(options.file)
    if others:
        raise source.refusal("is in a zip with other files; send one message at a time")
    largest = max(settings.HUB_MAX_BYTES, settings.HUB_MAX_METER_DATA_BYTES)
    if len(body := source.read(largest + 1)) > largest:
        raise source.refusal(f"is over the hub's largest limit, {largest:,} bytes")
    header = envelope.read_header(source.xml())
    if not header:
        raise source.refusal("has no aseXML header with a MessageID")
    known = Participant.objects.as_at(None).filter(participant_id=header.sender)
    if header.sender != OPERATOR and not known.exists():
        raise source.refusal(f"is from {quoted(header.sender)}, which is not a participant")
    group = header.group if re.fullmatch("[A-Z]{3,4}", header.group) else "MSGS"
    name = f"{group}{header.priority[0]}_{header.sender}_{secrets.token_hex(6)}".lower()
    context = Context(name, group, header.sender)
    if len(body) > context.max_bytes:
        raise source.refusal(context.too_big.explanation)

    message = receiver.receive(
        sender=header.sender, context=context, body=body, transport=Message.Transport.COMMAND
    )
    # So that the response is waiting in `msats inbox`, whether or not a server is running.
    simulation.catch_up()
    if not (reply := bytes(message.reply)):
        return 0
    sys.stdout.buffer.write(reply.rstrip() + b"\n")
    return int(bool({"Reject", "Partial"} & set(parsing.parse(reply).xpath("//@status"))))
