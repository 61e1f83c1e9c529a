"""When a failed push is tried again, and when it is parked for an administrator.

The wait doubles from a second up to 30. A message that the gateway keeps refusing is soon parked,
so that the queue behind it moves. One that cannot reach the gateway is tried for HUB_PUSH_HOURS.
These are real times, not the market clock's.
"""

import logging
from collections.abc import Callable
from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from b2b.models import QueueItem
from b2b.transports.push.gateway_calls import CallFailed

logger = logging.getLogger(__name__)

MAX_BACKOFF_SECONDS = 30


def is_due(item: QueueItem) -> bool:
    return not item.retry_at or item.retry_at <= timezone.now()


def record_failure(
    item: QueueItem, failure: CallFailed, *, accepts_later_message: Callable[[], bool]
) -> None:
    """Set the time of the next try, or park the message."""
    now = timezone.now()
    failing_since = item.failing_since or now
    refusals = item.refusals + 1 if failure.is_refusal else item.refusals
    is_message_at_fault = False
    if failure.is_refusal and refusals >= settings.HUB_PUSH_REFUSALS:
        # A gateway that is down may answer 500 to everything, and then no message is at fault.
        is_message_at_fault = failure.status < 500 or accepts_later_message()
    has_expired = now - failing_since > timedelta(hours=settings.HUB_PUSH_HOURS)
    is_parked = is_message_at_fault or has_expired
    if is_parked:
        logger.warning("Parked a push: %s", failure, extra=item.message.log_fields())
    QueueItem.objects.filter(pk=item.pk).update(
        attempts=item.attempts + 1,
        refusals=refusals,
        failing_since=failing_since,
        retry_at=now + _backoff(item.attempts),
        parked=is_parked,
        error=str(failure),
    )


def _backoff(earlier_failures: int) -> timedelta:
    return timedelta(seconds=min(2 ** min(earlier_failures, 10), MAX_BACKOFF_SECONDS))
