import datetime

import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("b2b", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="ChangeReason",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        db_collation="C", max_length=4, verbose_name="change reason code"
                    ),
                ),
                ("from_date", models.DateField(default=datetime.date(1, 1, 1))),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("published", "published"),
                            ("assumed", "assumed"),
                            ("operator", "operator"),
                        ],
                        default="operator",
                        max_length=9,
                    ),
                ),
                ("title", models.CharField(max_length=100)),
                (
                    "effect",
                    models.CharField(
                        choices=[
                            (
                                "transfer",
                                "Gives roles to new holders, one request at a time for each NMI",
                            ),
                            ("actual_date", "Gives another request its actual change date"),
                        ],
                        max_length=12,
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="FieldRule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        db_collation="C", max_length=4, verbose_name="change reason code"
                    ),
                ),
                ("from_date", models.DateField(default=datetime.date(1, 1, 1))),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("published", "published"),
                            ("assumed", "assumed"),
                            ("operator", "operator"),
                        ],
                        default="operator",
                        max_length=9,
                    ),
                ),
                ("field", models.CharField(max_length=100)),
                ("required", models.BooleanField()),
                (
                    "allowed_values",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), blank=True, default=list, size=None
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="InitiatorRule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        db_collation="C", max_length=4, verbose_name="change reason code"
                    ),
                ),
                ("from_date", models.DateField(default=datetime.date(1, 1, 1))),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("published", "published"),
                            ("assumed", "assumed"),
                            ("operator", "operator"),
                        ],
                        default="operator",
                        max_length=9,
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("FRMP", "FRMP"),
                            ("LNSP", "LNSP"),
                            ("ENM", "ENM"),
                            ("NMISP", "NMISP"),
                            ("MC", "MC"),
                            ("MDP", "MDP"),
                            ("MPB", "MPB"),
                            ("MPC", "MPC"),
                            ("LR", "LR"),
                            ("ROLR", "ROLR"),
                            ("DRSP", "DRSP"),
                            ("NSP2", "NSP2"),
                        ],
                        db_collation="C",
                        max_length=5,
                        verbose_name="role",
                    ),
                ),
                (
                    "role_status",
                    models.CharField(
                        choices=[("N", "New holder"), ("C", "Current holder")], max_length=1
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="NotificationRule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        db_collation="C", max_length=4, verbose_name="change reason code"
                    ),
                ),
                ("from_date", models.DateField(default=datetime.date(1, 1, 1))),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("published", "published"),
                            ("assumed", "assumed"),
                            ("operator", "operator"),
                        ],
                        default="operator",
                        max_length=9,
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("FRMP", "FRMP"),
                            ("LNSP", "LNSP"),
                            ("ENM", "ENM"),
                            ("NMISP", "NMISP"),
                            ("MC", "MC"),
                            ("MDP", "MDP"),
                            ("MPB", "MPB"),
                            ("MPC", "MPC"),
                            ("LR", "LR"),
                            ("ROLR", "ROLR"),
                            ("DRSP", "DRSP"),
                            ("NSP2", "NSP2"),
                        ],
                        db_collation="C",
                        max_length=5,
                        verbose_name="role",
                    ),
                ),
                (
                    "role_status",
                    models.CharField(
                        choices=[("N", "New holder"), ("C", "Current holder")], max_length=1
                    ),
                ),
                (
                    "statuses",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("REQ", "Requested"),
                                ("PEND", "Pending"),
                                ("OBJ", "Objected"),
                                ("COM", "Completed"),
                                ("CAN", "Cancelled"),
                                ("REJ", "Rejected"),
                            ],
                            max_length=4,
                        ),
                        size=None,
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="TimeFrame",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        db_collation="C", max_length=4, verbose_name="change reason code"
                    ),
                ),
                ("from_date", models.DateField(default=datetime.date(1, 1, 1))),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("published", "published"),
                            ("assumed", "assumed"),
                            ("operator", "operator"),
                        ],
                        default="operator",
                        max_length=9,
                    ),
                ),
                (
                    "jurisdiction",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("ACT", "ACT"),
                            ("NSW", "NSW"),
                            ("QLD", "QLD"),
                            ("SA", "SA"),
                            ("TAS", "TAS"),
                            ("VIC", "VIC"),
                        ],
                        db_collation="C",
                        max_length=3,
                        verbose_name="jurisdiction",
                    ),
                ),
                (
                    "classification",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("SMALL", "SMALL"),
                            ("LARGE", "LARGE"),
                            ("DWHOLSAL", "DWHOLSAL"),
                            ("NREG", "NREG"),
                            ("NCONUML", "NCONUML"),
                            ("DGENRATR", "DGENRATR"),
                            ("DIRS", "DIRS"),
                            ("WHOLESAL", "WHOLESAL"),
                            ("GENERATR", "GENERATR"),
                            ("TIRS", "TIRS"),
                            ("INTERCON", "INTERCON"),
                            ("BULK", "BULK"),
                            ("XBOUNDRY", "XBOUNDRY"),
                            ("SAMPLE", "SAMPLE"),
                            ("EPROFILE", "EPROFILE"),
                        ],
                        db_collation="C",
                        max_length=8,
                        verbose_name="classification",
                    ),
                ),
                ("days_ahead", models.PositiveSmallIntegerField()),
                ("days_back", models.PositiveSmallIntegerField()),
                ("logging_days", models.PositiveSmallIntegerField()),
                ("clearing_days", models.PositiveSmallIntegerField()),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ChangeRequest",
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
                ("release", models.CharField(max_length=8)),
                (
                    "code",
                    models.CharField(
                        db_collation="C", max_length=4, verbose_name="change reason code"
                    ),
                ),
                ("effect", models.CharField(blank=True, max_length=12)),
                (
                    "nmi",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="NMI"
                    ),
                ),
                ("data", models.JSONField()),
                ("proposed_date", models.DateField(blank=True, null=True)),
                ("actual_date", models.DateField(blank=True, null=True)),
                ("end_date", models.DateField(blank=True, null=True)),
                ("logging_end_date", models.DateField(blank=True, null=True)),
                (
                    "date_asked_of",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="date asked of"
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("REQ", "Requested"),
                            ("PEND", "Pending"),
                            ("OBJ", "Objected"),
                            ("COM", "Completed"),
                            ("CAN", "Cancelled"),
                            ("REJ", "Rejected"),
                        ],
                        max_length=4,
                    ),
                ),
                ("lodged_at", models.DateTimeField()),
                (
                    "transaction",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, to="b2b.inboundtransaction"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="StatusChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("REQ", "Requested"),
                            ("PEND", "Pending"),
                            ("OBJ", "Objected"),
                            ("COM", "Completed"),
                            ("CAN", "Cancelled"),
                            ("REJ", "Rejected"),
                        ],
                        max_length=4,
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "reasons",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), blank=True, default=list, size=None
                    ),
                ),
                (
                    "request",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="steps",
                        to="cats.changerequest",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="changerequest",
            index=models.Index(fields=["nmi"], name="request_nmi"),
        ),
        migrations.AddConstraint(
            model_name="changerequest",
            constraint=models.UniqueConstraint(
                condition=models.Q(("effect", "transfer"), ("status__in", ("REQ", "PEND", "OBJ"))),
                fields=("nmi",),
                name="one_transfer_at_a_time",
            ),
        ),
    ]
