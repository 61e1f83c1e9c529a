"""Gives the hub a message as a gateway would, and then undoes it."""

import secrets

from django.conf import settings
from django.db import transaction
from lxml.builder import E

from b2b.asexml import envelope
from b2b.gateways import api_keys
from b2b.inbound import receiver
from b2b.inbound.message_checks import Context
from b2b.models import Message
from registry.codes import OPERATOR
from registry.core import clock


def is_accepted() -> bool:
    """Whether it was parsed, validated, written to the archive and acknowledged."""
    # No participant's ID has a hyphen, so it waits on no sender's lock, nor on another trial's.
    sender, now = f"T-{secrets.token_hex(4).upper()}", clock.now()
    request = E.NMIDiscoveryRequest(
        E.JurisdictionCode("NSW"),
        E.DeliveryPointIdentifier("10000000"),
        version="r17",
    )
    body = envelope.write(
        E.Transactions(envelope.transaction(request, at=now)),
        release=settings.HUB_DEFAULT_RELEASE,
        sender=sender,
        recipient=OPERATOR,
        message_id=envelope.new_id(),
        group="NMID",
        priority="Medium",
        at=now,
    )
    context = Context("nmidm_trial_1", "NMID", sender)
    with transaction.atomic():
        # Every real message has its key looked up first.
        api_keys.owner("")
        message = receiver.receive(
            sender=sender, context=context, body=body, transport=Message.Transport.B2M
        )
        transaction.set_rollback(True)
    return message.status == "Accept"
