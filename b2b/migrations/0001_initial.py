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
            ],
        ),
        migrations.CreateModel(
            name="InboundMessage",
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
                    "message_id",
                    models.CharField(
                        blank=True, db_collation="C", max_length=36, verbose_name="message ID"
                    ),
                ),
                ("context_id", models.CharField(max_length=50, verbose_name="context ID")),
                ("group", models.CharField(max_length=4)),
                ("release", models.CharField(max_length=8)),
                ("received_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[("Accept", "Accept"), ("Reject", "Reject")], max_length=6
                    ),
                ),
                ("body", models.BinaryField()),
                ("digest", models.CharField(blank=True, max_length=64)),
                ("reply", models.BinaryField()),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("state", "pending")),
                        fields=["sender", "group", "id"],
                        name="message_queue",
                    )
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("status", "Accept")),
                        fields=("sender", "message_id"),
                        name="message_id_is_unique",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="OutboundMessage",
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
                    "message_id",
                    models.CharField(
                        db_collation="C", max_length=36, unique=True, verbose_name="message ID"
                    ),
                ),
                (
                    "context_id",
                    models.CharField(
                        db_collation="C", max_length=50, unique=True, verbose_name="context ID"
                    ),
                ),
                ("group", models.CharField(max_length=4)),
                ("priority", models.CharField(max_length=6)),
                ("release", models.CharField(max_length=8)),
                ("contents", models.CharField(max_length=80)),
                ("body", models.BinaryField()),
                ("queued_at", models.DateTimeField()),
                ("acknowledged_at", models.DateTimeField(blank=True, null=True)),
                (
                    "status",
                    models.CharField(blank=True, max_length=6, verbose_name="recipient's answer"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("acknowledged_at", None)),
                        fields=["recipient", "id"],
                        name="outbox",
                    )
                ],
            },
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
                        to="b2b.inboundmessage",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("sender", "transaction_id"), name="transaction_id_is_unique"
                    )
                ],
            },
        ),
    ]
