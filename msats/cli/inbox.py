import sys
from argparse import Namespace

from lxml.builder import E

from b2b import envelope, processing, queues, receiving
from b2b.checks import Context
from b2b.models import Message, QueueItem
from msats.cli import terminal
from registry import clock, queries
from registry.market_time import iso
from xsd import parsing


def run(options: Namespace) -> None:
    processing.drain()
    if options.participant:
        recipients = [queries.known_participant(options.participant)]
    else:
        waiting = QueueItem.objects.filter(done_at=None)
        recipients = sorted(set(waiting.values_list("recipient", flat=True)))
    items = [item for each in recipients for item in queues.waiting(each)]
    if not items:
        print("Nothing is waiting.", file=sys.stderr)
    elif options.show:
        for item in items:
            print(parsing.as_text(bytes(item.message.body)).rstrip())
    else:
        rows = (
            (
                i.recipient,
                i.message.sender,
                iso(i.queued_at, "seconds"),
                i.context_id,
                i.message.contents,
            )
            for i in items
        )
        terminal.table(["To", "From", "Queued", "Context ID", "Contents"], rows, names=5)
    for item in items if options.acknowledge else ():
        _acknowledge(item)


def _acknowledge(item: QueueItem) -> None:
    message, now = item.message, clock.now()
    if message.kind == Message.Kind.MESSAGE_ACK:
        QueueItem.objects.filter(pk=item.pk).update(done_at=now)
        return
    outcome = envelope.outcome(envelope.new_id(), now, "Accept")
    body = envelope.write(
        E.Acknowledgements(
            E.MessageAcknowledgement(initiatingMessageID=message.message_id, **outcome)
        ),
        release=message.release,
        sender=item.recipient,
        recipient=message.sender,
        message_id=envelope.new_id(),
        group=message.group,
        priority=message.priority,
        at=now,
    )
    context = Context(message.context_id, message.group, message.sender)
    receiving.receive(
        sender=item.recipient, context=context, body=body, transport=Message.Transport.COMMAND
    )
