"""Lets go of old messages' text. Their IDs and answers stay, so a repeat is still known as one."""

import logging
from datetime import date, timedelta

from celery import shared_task
from django.conf import settings
from django.db import transaction
from django.db.models import Exists, OuterRef

from b2b.models import InboxFile, Message, QueueItem, ServiceOrder
from registry.core import clock, jobs, locks

logger = logging.getLogger(__name__)

_BATCH = 1000


def nightly(day: date) -> None:
    expire()


# A task too, since a broker may hold an earlier release's wake-up.
@shared_task(name="hub.expire")
def expire() -> int:
    """Commits a batch at a time."""
    if not settings.ARCHIVE_DAYS:
        return 0
    before, this = clock.now() - timedelta(days=settings.ARCHIVE_DAYS), OuterRef("pk")
    due = Message.objects.filter(
        ~Exists(QueueItem.objects.filter(message=this).exclude(done_at__lt=before)),
        ~Exists(InboxFile.objects.filter(message=this)),
        ~Exists(ServiceOrder.objects.filter(request=this, status__in=ServiceOrder.OPEN)),
        received_at__lt=before,
        state=jobs.Job.State.DONE,
    ).exclude(body=b"")
    count = last = 0
    while batch := list(
        due.filter(pk__gt=last).order_by("pk").values_list("pk", flat=True)[:_BATCH]
    ):
        # Under the lock that a redelivery holds too.
        with transaction.atomic():
            locks.take([locks.OTHER_RECORDS])
            count += due.filter(pk__in=batch).update(body=b"", multipart=None)
        last = batch[-1]
    logger.info("Removed the text of %d messages", count)
    return count
