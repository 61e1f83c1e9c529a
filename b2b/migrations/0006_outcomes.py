from typing import Any

import django.contrib.postgres.fields
from django.db import migrations, models

from b2b.archive import message_search, outcomes
from xsd import parsing

_REJECTED_WHOLE = """
UPDATE b2b_message SET outcome = 'Reject' WHERE status = 'Reject' OR id IN (
    SELECT message_id FROM (
        SELECT DISTINCT ON (message_id) message_id, answer FROM b2b_queueitem
        WHERE answer <> '' ORDER BY message_id, id DESC
    ) last_answers WHERE answer = 'Reject'
)
"""
# Only the messages whose text could hold a refusal are read.
_REPLIES = """
SELECT id FROM b2b_message WHERE status = 'Accept' AND recipient = 'NEMMCO'
    AND (position('"Reject"' IN reply) > 0 OR position('"Partial"' IN reply) > 0)
"""
_ANSWERS = """
SELECT id FROM b2b_message WHERE status = 'Accept' AND body <> '' AND CASE
    WHEN transport = 'hub' THEN position('"Error"' IN body) > 0 OR position('"Fatal"' IN body) > 0
    ELSE contents LIKE '%%TransactionAcknowledgement%%' END
"""
_RECEIPTS = "Acknowledgements/TransactionAcknowledgement"


def find_outcomes(apps: Any, editor: Any) -> None:
    messages = apps.get_model("b2b", "Message").objects
    light = messages.defer("body", "multipart", "reply")

    def note(rows: Any, refusals: outcomes.Refusals) -> None:
        for row in rows if refusals else ():
            if outcomes.note(row, refusals):
                row.save(update_fields=["outcome", "rejected_ids"])

    editor.execute(_REJECTED_WHOLE)
    for each in messages.raw(_REPLIES):
        reply = parsing.parse(bytes(messages.values_list("reply", flat=True).get(pk=each.pk)))
        note(light.filter(pk=each.pk), outcomes.in_receipts(reply.iterfind(_RECEIPTS)))
    for each in messages.raw(_ANSWERS):
        sender, recipient, body = messages.values_list("sender", "recipient", "body").get(
            pk=each.pk
        )
        root = parsing.parse(bytes(body))
        refusals = dict(outcomes.in_receipts(root.iterfind(_RECEIPTS)))
        for response in root.iterfind("Transactions/Transaction[@initiatingTransactionID]"):
            if status := outcomes.of_response(response[0]):
                refusals[response.attrib["initiatingTransactionID"]] = status
        links = message_search.transaction_links(recipient, refusals)
        asked = light.filter(sender=recipient, recipient=sender, status="Accept")
        note(asked.filter(tags__overlap=links), refusals)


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
