import django.contrib.postgres.fields
import django.contrib.postgres.indexes
import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import b2b.models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="ApiKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
                ("prefix", models.CharField(max_length=12)),
                (
                    "digest",
                    models.CharField(
                        db_collation="C", max_length=64, unique=True, verbose_name="SHA-256"
                    ),
                ),
                ("issued_at", models.DateTimeField()),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
            ],
            options={
                "verbose_name": "API key",
            },
        ),
        migrations.CreateModel(
            name="Gateway",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, unique=True, verbose_name="participant ID"
                    ),
                ),
                (
                    "release",
                    models.CharField(
                        blank=True,
                        help_text="The aseXML release to answer in. Leave blank to follow what it last sent.",
                        max_length=8,
                        validators=[b2b.models._check_release],
                    ),
                ),
                (
                    "last_release",
                    models.CharField(
                        blank=True, editable=False, max_length=8, verbose_name="release last sent"
                    ),
                ),
                (
                    "b2b_url",
                    models.CharField(
                        blank=True,
                        help_text="We post to its /messages, /messageAcknowledgements and /alerts.",
                        max_length=300,
                        validators=[b2b.models._check_address],
                        verbose_name="B2B push address",
                    ),
                ),
                (
                    "b2m_url",
                    models.CharField(
                        blank=True,
                        help_text="We post the operator's messages to its /messages.",
                        max_length=300,
                        validators=[b2b.models._check_address],
                        verbose_name="B2M push address",
                    ),
                ),
                (
                    "sync_url",
                    models.CharField(
                        blank=True,
                        help_text="For relayed messages, if not the B2B push address.",
                        max_length=300,
                        validators=[b2b.models._check_address],
                        verbose_name="sync address",
                    ),
                ),
                (
                    "push_key",
                    models.CharField(
                        blank=True,
                        help_text="Sent to those addresses as x-eHub-APIKey.",
                        max_length=200,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[!-~]+\\Z", "Use only ASCII characters, and no spaces."
                            )
                        ],
                    ),
                ),
                (
                    "high_mark",
                    models.PositiveIntegerField(
                        blank=True, help_text="If not the market's.", null=True
                    ),
                ),
                (
                    "low_mark",
                    models.PositiveIntegerField(
                        blank=True, help_text="If not the market's.", null=True
                    ),
                ),
                (
                    "requests_per_minute",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="If not the market's.",
                        null=True,
                        validators=[django.core.validators.MinValueValidator(1)],
                    ),
                ),
                ("stopped_at", models.DateTimeField(editable=False, null=True)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("low_mark__lte", models.F("high_mark"))),
                        name="marks_in_order",
                        violation_error_message="The low mark cannot be above the high mark.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Message",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[("pending", "Pending"), ("done", "Done"), ("parked", "Parked")],
                        default="pending",
                        max_length=8,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("retry_at", models.DateTimeField(blank=True, null=True)),
                ("error", models.TextField(blank=True)),
                (
                    "sender",
                    models.CharField(db_collation="C", max_length=10, verbose_name="sender"),
                ),
                (
                    "recipient",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="recipient"
                    ),
                ),
                (
                    "message_id",
                    models.CharField(
                        blank=True, db_collation="C", max_length=36, verbose_name="message ID"
                    ),
                ),
                (
                    "context_id",
                    models.CharField(db_collation="C", max_length=50, verbose_name="context ID"),
                ),
                ("group", models.CharField(max_length=4)),
                ("priority", models.CharField(max_length=6)),
                ("release", models.CharField(blank=True, max_length=8)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("Transaction Message", "Transaction Message"),
                            ("Transaction Acknowledgement", "Transaction Acknowledgement"),
                            ("Message Acknowledgement", "Message Acknowledgement"),
                        ],
                        default="Transaction Message",
                        max_length=27,
                    ),
                ),
                (
                    "transport",
                    models.CharField(
                        choices=[
                            ("B2M", "B2M API"),
                            ("B2B", "B2B API"),
                            ("sync", "Sync API"),
                            ("FTP", "FTP"),
                            ("reply", "In reply to a push"),
                            ("command", "Command line"),
                            ("portal", "Pasted in the portal"),
                            ("sandbox", "By a simulated participant"),
                            ("hub", "Written by the hub"),
                        ],
                        max_length=7,
                    ),
                ),
                ("contents", models.CharField(blank=True, max_length=200)),
                ("received_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[("Accept", "Accept"), ("Reject", "Reject")], max_length=6
                    ),
                ),
                (
                    "tags",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                ("digest", models.CharField(blank=True, max_length=64)),
                ("body", models.BinaryField()),
                ("multipart", models.BinaryField(null=True)),
                ("reply", models.BinaryField(default=b"")),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("state", "pending")),
                        fields=["sender", "group", "id"],
                        name="message_queue",
                    ),
                    models.Index(
                        condition=models.Q(("state", "parked")),
                        fields=["id"],
                        name="message_parked",
                    ),
                    models.Index(fields=["sender", "id"], name="message_sender"),
                    models.Index(fields=["recipient", "id"], name="message_recipient"),
                    models.Index(fields=["received_at"], name="message_time"),
                    django.contrib.postgres.indexes.GinIndex(fields=["tags"], name="message_tags"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(
                            ("status", "Accept"),
                            models.Q(("kind", "Message Acknowledgement"), _negated=True),
                        ),
                        fields=("sender", "message_id"),
                        name="message_id_is_unique",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="InboxFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
                ("name", models.CharField(db_collation="C", max_length=60, verbose_name="name")),
                ("content", models.BinaryField()),
                ("stored_at", models.DateTimeField()),
                (
                    "reply_name",
                    models.CharField(
                        blank=True, db_collation="C", max_length=60, verbose_name="reply's name"
                    ),
                ),
                ("reply", models.BinaryField(default=b"")),
                (
                    "message",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="files",
                        to="b2b.message",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="InboundTransaction",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("position", models.PositiveIntegerField()),
                (
                    "sender",
                    models.CharField(db_collation="C", max_length=10, verbose_name="sender"),
                ),
                (
                    "transaction_id",
                    models.CharField(
                        db_collation="C", max_length=36, verbose_name="transaction ID"
                    ),
                ),
                ("name", models.CharField(max_length=80)),
                ("digest", models.CharField(max_length=64)),
                ("receipt_id", models.CharField(max_length=36)),
                ("received_at", models.DateTimeField()),
                ("status", models.CharField(max_length=7)),
                ("accepted_count", models.PositiveIntegerField(null=True)),
                ("events", models.JSONField(default=list)),
                (
                    "message",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="transactions",
                        to="b2b.message",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="QueueItem",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "recipient",
                    models.CharField(db_collation="C", max_length=10, verbose_name="recipient"),
                ),
                (
                    "service",
                    models.CharField(choices=[("B2M", "B2M"), ("B2B", "B2B")], max_length=3),
                ),
                (
                    "context_id",
                    models.CharField(db_collation="C", max_length=50, verbose_name="context ID"),
                ),
                ("queued_at", models.DateTimeField()),
                ("sent_at", models.DateTimeField(blank=True, null=True)),
                ("done_at", models.DateTimeField(blank=True, null=True)),
                (
                    "answer",
                    models.CharField(blank=True, max_length=6, verbose_name="recipient's answer"),
                ),
                ("attempts", models.PositiveIntegerField(default=0, verbose_name="failed pushes")),
                ("refusals", models.PositiveIntegerField(default=0)),
                ("failing_since", models.DateTimeField(blank=True, null=True)),
                ("retry_at", models.DateTimeField(blank=True, null=True)),
                ("parked", models.BooleanField(default=False)),
                ("error", models.TextField(blank=True)),
                (
                    "answers",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="b2b.inboxfile",
                    ),
                ),
                (
                    "message",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="deliveries",
                        to="b2b.message",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ServiceOrder",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "initiator",
                    models.CharField(db_collation="C", max_length=10, verbose_name="initiator"),
                ),
                (
                    "recipient",
                    models.CharField(db_collation="C", max_length=10, verbose_name="recipient"),
                ),
                (
                    "number",
                    models.CharField(db_collation="C", max_length=36, verbose_name="number"),
                ),
                (
                    "nmi",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="NMI"
                    ),
                ),
                ("type", models.TextField(blank=True)),
                ("subtype", models.TextField(blank=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("Requested", "Requested"),
                            ("Accepted", "Accepted"),
                            ("Rejected", "Rejected"),
                            ("Cancelling", "Cancelling"),
                            ("Cancelled", "Cancelled"),
                            ("Completed", "Completed"),
                            ("Partially Completed", "Partially Completed"),
                            ("Not Completed", "Not Completed"),
                        ],
                        default="Requested",
                        max_length=19,
                    ),
                ),
                (
                    "notified_parties",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), blank=True, default=list, size=None
                    ),
                ),
                ("scheduled_date", models.DateField()),
                (
                    "request_transaction_id",
                    models.CharField(
                        db_collation="C", max_length=36, verbose_name="request's transaction ID"
                    ),
                ),
                (
                    "cancel_transaction_id",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        max_length=36,
                        verbose_name="cancellation's transaction ID",
                    ),
                ),
                ("requested_at", models.DateTimeField()),
                ("changed_at", models.DateTimeField()),
                (
                    "request",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="b2b.message",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="inboxfile",
            constraint=models.UniqueConstraint(fields=("participant_id", "name"), name="one_file"),
        ),
        migrations.AddConstraint(
            model_name="inboundtransaction",
            constraint=models.UniqueConstraint(
                fields=("sender", "transaction_id"), name="transaction_id_is_unique"
            ),
        ),
        migrations.AddIndex(
            model_name="queueitem",
            index=models.Index(
                condition=models.Q(("done_at", None)),
                fields=["recipient", "service", "id"],
                name="queue",
            ),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["request_transaction_id"], name="order_request"),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["cancel_transaction_id"], name="order_cancellation"),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["nmi"], name="order_nmi"),
        ),
        migrations.AddConstraint(
            model_name="serviceorder",
            constraint=models.UniqueConstraint(
                fields=("initiator", "recipient", "number"), name="one_order"
            ),
        ),
    ]
