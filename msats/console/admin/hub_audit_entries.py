"""The NMIs of an audit entry that a hub message caused. Readings and requests name none."""

from collections.abc import Sequence

from b2b.models import Message
from registry.admin import audit_trail, visitor
from registry.models import Change


def nmis_of_messages(changes: Sequence[Change]) -> dict[int, list[str]]:
    """Such an entry's actor is the sender, and its channel is "hub" and the messages' IDs."""
    entries = {
        (each.actor, message_id): each.pk
        for each in changes
        if each.channel.startswith("hub ")
        for message_id in each.channel.split()[1:]
    }
    found: dict[int, list[str]] = {}
    if not (entries and visitor.may_view(Message)):
        return found
    # These two conditions are those of the index of message IDs.
    accepted = Message.objects.filter(status="Accept").exclude(kind=Message.Kind.MESSAGE_ACK)
    senders, ids = map(set, zip(*entries, strict=True))
    messages = accepted.filter(sender__in=senders, message_id__in=ids)
    for sender, message_id, tags in messages.values_list("sender", "message_id", "tags"):
        if number := entries.get((sender, message_id)):
            nmis = (tag.removeprefix("nmi ") for tag in tags if tag.startswith("nmi "))
            found.setdefault(number, []).extend(nmis)
    return found


audit_trail.nmi_finders.append(nmis_of_messages)
