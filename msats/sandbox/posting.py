"""Hands the hub a message as a participant's gateway would."""

from lxml.builder import E

from b2b import envelope, receiving
from b2b.checks import Context
from b2b.models import Message
from registry import clock
from registry.codes import OPERATOR
from xsd.parsing import Element

RELEASE = "r38"


def post(
    sender: str,
    recipient: str,
    group: str,
    body: Element,
    *,
    message_id: str = "",
    answers: Message | None = None,
) -> Message:
    """A message that `answers` another goes in that one's release and context."""
    message_id, priority = (
        message_id or envelope.new_id(),
        answers.priority if answers else "Medium",
    )
    written = envelope.write(
        body,
        release=answers.release if answers else RELEASE,
        sender=sender,
        recipient=recipient,
        message_id=message_id,
        group=group,
        priority=priority,
        at=clock.now(),
    )
    name = f"{group}m_{sender}_{envelope.new_id()[-12:]}".lower()
    context = (
        Context(answers.context_id, group, answers.sender)
        if answers
        else Context(name, group, sender)
    )
    return receiving.receive(
        sender=sender, context=context, body=written, transport=Message.Transport.COMMAND
    )


def send_once(
    sender: str,
    group: str,
    message_id: str,
    payload: Element,
    *,
    to: str = OPERATOR,
    initiating_id: str = "",
) -> Message | None:
    """Nothing, if a message of that ID has been tried before."""
    if Message.objects.filter(tags__contains=[f"id {message_id}"], sender=sender).exists():
        return None
    transaction = envelope.transaction(payload, at=clock.now(), initiating_id=initiating_id)
    return post(sender, to, group, E.Transactions(transaction), message_id=message_id)
