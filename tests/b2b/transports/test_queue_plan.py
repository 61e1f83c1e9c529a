"""The front of a queue is found without reading past what has been delivered."""

from django.db import connection

from b2b.models import Message, QueueItem
from b2b.outbound import queues
from registry.core import clock


def test_a_long_queue_behind_a_long_history_is_read_from_its_own_index(db):
    message = Message.objects.create(received_at=clock.now())
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO b2b_queueitem (message_id, recipient, service, context_id, queued_at,"
            " done_at, answer, attempts, refusals, parked, error)"
            " SELECT %s, 'RETAILA', 'B2M', '', now(), CASE WHEN n <= 1000 THEN now() END,"
            " '', 0, 0, false, '' FROM generate_series(1, 2000) n",
            [message.pk],
        )
        cursor.execute("ANALYZE b2b_queueitem")
    oldest = QueueItem.objects.filter(done_at=None).earliest("pk")
    for service in ("B2M", None):
        front = queues.waiting("RETAILA", service)[:1]
        assert "queueitem_pkey" not in front.explain() and list(front) == [oldest]
    assert "Index Scan using queue " in queues.waiting("RETAILA", "B2M")[:1].explain()
