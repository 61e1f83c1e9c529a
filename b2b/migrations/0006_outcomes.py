from collections.abc import Iterator
from typing import Any

import django.contrib.postgres.fields
from django.db import migrations, models

from b2b.archive import message_search, outcomes
from xsd import parsing

_REJECTED_BY_HUB = "UPDATE b2b_message SET outcome = 'Reject' WHERE status = 'Reject'"
_REJECTED_BY_RECIPIENT = """
UPDATE b2b_message SET outcome = 'Reject' WHERE id IN (
    SELECT message_id FROM b2b_queueitem item WHERE answer = 'Reject' AND NOT EXISTS (
        SELECT FROM b2b_queueitem later
        WHERE later.message_id = item.message_id AND later.id > item.id AND later.answer <> ''
    )
)
"""
# Only the messages whose text could hold a refusal are parsed. A zero byte means UTF-16.
_REPLIES = """
recipient = 'NEMMCO' AND (position('"Reject"' IN reply) > 0 OR position('"Partial"' IN reply) > 0)
"""
_ANSWERS = """
CASE WHEN strpos(contents, 'TransactionAcknowledgement') > 0
    THEN position('Reject' IN body) > 0 OR position('Partial' IN body) > 0
        OR position(decode('00', 'hex') IN body) > 0
WHEN transport = 'hub' AND strpos(contents, 'Response') > 0
    THEN position('"Error"' IN body) > 0 OR position('"Fatal"' IN body) > 0
ELSE false END
"""
_RECEIPTS = "Acknowledgements/TransactionAcknowledgement"


def _documents(messages: Any, condition: str, column: str) -> Iterator[tuple[Any, Any]]:
    """Each accepted message that meets the condition, and its XML. One is in memory at a time."""
    chosen = messages.filter(status="Accept").extra(where=[condition])
    for pk in chosen.values_list("pk", flat=True).iterator():
        row = messages.only("sender", "recipient", column).get(pk=pk)
        try:
            yield row, parsing.parse(bytes(getattr(row, column)))
        except parsing.NotWellFormed:
            # Its refusals stay unknown, which is no reason to stop an upgrade.
            continue


def find_outcomes(apps: Any, editor: Any) -> None:
    messages = apps.get_model("b2b", "Message").objects
    light = messages.only("sender", "recipient", "status", "tags", "outcome", "rejected_ids")

    def note(row: Any, refusals: outcomes.Refusals) -> None:
        if outcomes.note(row, refusals):
            row.save(update_fields=["outcome", "rejected_ids"])

    # A restore comes here with no statistics, and each look-up below needs its index.
    editor.execute("ANALYZE b2b_message, b2b_queueitem")
    editor.execute(_REJECTED_BY_HUB)
    editor.execute(_REJECTED_BY_RECIPIENT)
    for each, reply in _documents(messages, _REPLIES, "reply"):
        note(light.get(pk=each.pk), outcomes.in_receipts(reply.iterfind(_RECEIPTS)))
    for each, root in _documents(messages, _ANSWERS, "body"):
        refusals = dict(outcomes.in_receipts(root.iterfind(_RECEIPTS)))
        for response in root.iterfind("Transactions/Transaction[@initiatingTransactionID]"):
            if len(response) and (status := outcomes.of_response(response[0])):
                refusals[response.attrib["initiatingTransactionID"]] = status
        links = message_search.transaction_links(each.recipient, refusals)
        # By tag alone, or a busy sender's index might be read through for each refusal.
        for row in light.filter(tags__overlap=links) if links else ():
            if (row.sender, row.recipient, row.status) == (each.recipient, each.sender, "Accept"):
                note(row, refusals)


class Migration(migrations.Migration):
    dependencies = [("b2b", "0005_key_names_and_last_use")]

    operations = [
        migrations.AddField(
            model_name="message",
            name="outcome",
            field=models.CharField(blank=True, db_default="", default="", max_length=7),
        ),
        migrations.AddField(
            model_name="message",
            name="rejected_ids",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.TextField(), db_default=[], default=list, size=None
            ),
        ),
        migrations.AddIndex(
            model_name="message",
            index=models.Index(
                condition=models.Q(("outcome__in", ["Reject", "Partial"])),
                fields=["outcome", "id"],
                name="message_refused",
            ),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["number"], name="order_number"),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["initiator", "id"], name="order_initiator"),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["recipient", "id"], name="order_recipient"),
        ),
        migrations.RunPython(find_outcomes, migrations.RunPython.noop),
    ]
