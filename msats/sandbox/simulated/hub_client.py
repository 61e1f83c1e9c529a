"""Hands the hub a message as a participant's gateway would."""

from lxml.builder import E

from b2b.asexml import envelope, groups
from b2b.asexml.events import first_in
from b2b.gateways import gateway_rows
from b2b.inbound import receiver
from b2b.inbound.message_checks import Context
from b2b.models import Message
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core import clock
from xsd.parsing import Element


def post(
    sender: str,
    recipient: str,
    group: str,
    body: Element,
    *,
    message_id: str = "",
    answers: Message | None = None,
    release: str = "",
) -> Message:
    """Send a message. A reply takes the release, priority and context of the one it `answers`."""
    if answers:
        release, priority = answers.release, answers.priority
        context = Context(answers.context_id, group, answers.sender)
    else:
        release = release or gateway_rows.release(gateway_rows.find(recipient))
        priority = "Medium"
        context = Context(f"{group}m_{sender}_{envelope.new_id()[-12:]}".lower(), group, sender)
    message_id = message_id or envelope.new_id()
    written = envelope.write(
        body,
        release=groups.at_least(release, group),
        sender=sender,
        recipient=recipient,
        message_id=message_id,
        group=group,
        priority=priority,
        at=clock.now(),
    )
    message = receiver.receive(
        sender=sender, context=context, body=written, transport=Message.Transport.SIMULATED
    )
    if message.status == "Reject":
        why = first_in(bytes(message.reply)).explanation
        notice = f"The hub rejected message {message_id} from the simulated {sender}: {why}"
        notices.notify({OPERATOR, recipient}, notice, message.received_at)
    return message


def send_once(
    sender: str,
    group: str,
    message_id: str,
    payload: Element,
    *,
    to: str = OPERATOR,
    initiating_id: str = "",
    release: str = "",
) -> Message | None:
    """Send one transaction, unless a message with that ID has been tried before."""
    if Message.objects.filter(tags__contains=[f"id {message_id}"], sender=sender).exists():
        return None
    transaction = envelope.transaction(payload, at=clock.now(), initiating_id=initiating_id)
    return post(
        sender, to, group, E.Transactions(transaction), message_id=message_id, release=release
    )
