"""When a failed push is tried again, and when it is parked for an administrator.

The wait doubles from a second up to 30. A message that the gateway keeps refusing while it takes
others is soon parked, so that the queue behind it moves. Any other is tried for HUB_PUSH_HOURS.
These are real times, not the market clock's.
"""

import logging
from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from b2b.asexml.events import Code, Event
from b2b.models import QueueItem
from b2b.outbound import alerts
from b2b.transports.push.gateway_calls import CallFailed
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core import clock

logger = logging.getLogger(__name__)

MAX_BACKOFF_SECONDS = 30
_MIN_PROBE_DEPTH = 3


def is_due(item: QueueItem) -> bool:
    return not item.retry_at or item.retry_at <= timezone.now()


def record_failure(item: QueueItem, failure: CallFailed) -> None:
    """Set the time of the next try, and park a message that has failed for too long."""
    now = timezone.now()
    item.failing_since = item.failing_since or now
    item.retry_at, item.error = now + _backoff(item.attempts), str(failure)
    item.attempts += 1
    item.refusals += failure.is_refusal
    item.save(update_fields=["attempts", "refusals", "failing_since", "retry_at", "error"])
    if now - item.failing_since > timedelta(hours=settings.HUB_PUSH_HOURS):
        park(item, failure)


def probe_depth(item: QueueItem, failure: CallFailed) -> int:
    """How many of the messages behind a refused one to try, to learn whose fault it is.

    No status says whose: a gateway that is down or misconfigured gives the same one to everything.
    The depths run 3, 6, 3, 12, 3, 6, 3, 24, so that they get past any number of bad messages, yet
    a gateway that is down is seldom sent many.
    """
    probes: int = item.refusals - settings.HUB_PUSH_REFUSALS + 1
    if item.parked or not failure.is_refusal or probes < 1:
        return 0
    largest_power_of_two_that_divides = probes & -probes
    return _MIN_PROBE_DEPTH * largest_power_of_two_that_divides


def report_if_held(item: QueueItem) -> None:
    """After the first probe, tell those who can mend a gateway that has taken nothing."""
    held = QueueItem.objects.filter(pk=item.pk, sent_at=None, done_at=None, parked=False)
    if item.refusals == settings.HUB_PUSH_REFUSALS and held.exists():
        explanation = (
            f"{item.recipient}'s gateway keeps refusing the hub's pushes, so its {item.service} "
            f"queue is waiting. {item.error}."
        )
        notices.notify([OPERATOR, item.recipient], explanation, clock.now())


@transaction.atomic
def park(item: QueueItem, failure: CallFailed) -> None:
    """Stop pushing a message, and tell its recipient, the operator and its waiting sender."""
    item.parked, message, now = True, item.message, clock.now()
    # It may have been pulled and acknowledged meanwhile.
    if not QueueItem.objects.filter(pk=item.pk, done_at=None).update(
        parked=True, error=str(failure)
    ):
        return
    logger.warning("Parked a push: %s", failure, extra=message.log_fields())
    explanation = (
        f"Message {message.message_id} from {message.sender} could not be pushed to "
        f"{item.recipient}'s gateway. {failure}. It is parked until {item.recipient} pulls it or "
        "has it redelivered; do not resend it."
    )
    notices.notify(sorted({OPERATOR, message.sender, item.recipient}), explanation, now)
    # Alerts are the operator's, so one that is parked brings no other.
    if message.sender != OPERATOR:
        alerts.send_payload_exception(
            sender=message.sender,
            context_id=item.context_id,
            event=Event(Code.UNAVAILABLE, explanation, key_info=message.message_id),
            at=now,
            kind=message.kind,
        )


def _backoff(earlier_failures: int) -> timedelta:
    return timedelta(seconds=min(2 ** min(earlier_failures, 10), MAX_BACKOFF_SECONDS))
