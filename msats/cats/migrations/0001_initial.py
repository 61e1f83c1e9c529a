import datetime

import django.contrib.postgres.fields
import django.contrib.postgres.indexes
import django.core.serializers.json
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("b2b", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="BulkChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("ROLR", "Retailer of last resort event"),
                            ("BC01", "Change a role's holder"),
                            ("BC02", "Change a TNI"),
                            ("BC03", "Change a DLF code"),
                        ],
                        max_length=4,
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        blank=True,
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
                        help_text="Only to change a role.",
                        max_length=5,
                        verbose_name="role",
                    ),
                ),
                (
                    "old",
                    models.CharField(
                        db_collation="C",
                        help_text="The participant, TNI or DLF code to replace.",
                        max_length=10,
                        verbose_name="from",
                    ),
                ),
                (
                    "new",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        help_text="For a failed retailer: who takes the NMIs with no ROLR.",
                        max_length=10,
                        verbose_name="to",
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
                ("from_date", models.DateField()),
                (
                    "state",
                    models.CharField(
                        choices=[("draft", "Draft"), ("running", "Running"), ("done", "Done")],
                        default="draft",
                        editable=False,
                        max_length=7,
                    ),
                ),
                ("started_by", models.TextField(blank=True, editable=False)),
                (
                    "nmis",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, editable=False, size=None
                    ),
                ),
                ("total", models.PositiveIntegerField(default=0, editable=False)),
                ("done", models.PositiveIntegerField(default=0, editable=False)),
            ],
        ),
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
                            ("reversal", "Undoes a completed transfer"),
                            ("actual_date", "Gives another request its actual change date"),
                            ("create", "Creates an NMI"),
                            ("backdate", "Moves an NMI's start earlier"),
                            ("change", "Changes standing data or roles"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "point",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("connection", "Neither a child nor a secondary settlement point"),
                            ("child", "A child"),
                            ("secondary", "A secondary settlement point"),
                            ("behind", "A child or a secondary settlement point"),
                        ],
                        help_text="Blank for any.",
                        max_length=10,
                    ),
                ),
                (
                    "parts",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("new", "All are new"),
                            ("existing", "All exist"),
                            ("exchange", "One is new, and one is ended"),
                        ],
                        help_text="Blank for any.",
                        max_length=8,
                        verbose_name="meters or datastreams",
                    ),
                ),
                ("at_once", models.BooleanField(default=False, verbose_name="completes at once")),
                (
                    "refusal",
                    models.PositiveSmallIntegerField(
                        default=1152, help_text="The event code for someone who may not lodge it."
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
                (
                    "field",
                    models.CharField(
                        help_text="Such as Role/FRMP, or Meter/* for any.", max_length=100
                    ),
                ),
                (
                    "required",
                    models.BooleanField(
                        help_text="With a *, at least one is. Of a meter, register or datastream, only its key is always required; its other fields are when it is new."
                    ),
                ),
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
                            ("NEMM", "NEMM"),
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
                            ("NEMM", "NEMM"),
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
                (
                    "only",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("initiator", "If it lodged the request"),
                            ("changing", "If the request changes this role"),
                        ],
                        max_length=9,
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ObjectionRule",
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
                            ("NEMM", "NEMM"),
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
                (
                    "ground",
                    models.CharField(db_collation="C", max_length=8, verbose_name="objection code"),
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
                (
                    "days_ahead",
                    models.PositiveSmallIntegerField(help_text="0 for a retrospective code."),
                ),
                (
                    "days_back",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        help_text="0 for a prospective code, and blank for no limit.",
                        null=True,
                    ),
                ),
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
                ("lodged_as", models.CharField(blank=True, max_length=7)),
                ("release", models.CharField(blank=True, max_length=8)),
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
                (
                    "rows",
                    models.JSONField(
                        default=list, encoder=django.core.serializers.json.DjangoJSONEncoder
                    ),
                ),
                (
                    "replaced",
                    models.JSONField(
                        default=list, encoder=django.core.serializers.json.DjangoJSONEncoder
                    ),
                ),
                ("proposed_date", models.DateField(blank=True, null=True)),
                ("actual_date", models.DateField(blank=True, null=True)),
                ("end_date", models.DateField(blank=True, null=True)),
                ("logging_end_date", models.DateField(blank=True, null=True)),
                ("clearing_end_date", models.DateField(blank=True, null=True)),
                ("completed_date", models.DateField(blank=True, null=True)),
                (
                    "parties",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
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
                    "bulk",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="requests",
                        to="cats.bulkchange",
                    ),
                ),
                (
                    "transaction",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="b2b.inboundtransaction",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Objection",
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
                (
                    "role",
                    models.CharField(
                        blank=True, db_collation="C", max_length=5, verbose_name="role"
                    ),
                ),
                ("role_status", models.CharField(blank=True, max_length=1)),
                (
                    "ground",
                    models.CharField(
                        blank=True, db_collation="C", max_length=8, verbose_name="objection code"
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("Raised", "Raised"),
                            ("Withdrawn", "Withdrawn"),
                            ("Refused", "Refused"),
                        ],
                        max_length=9,
                    ),
                ),
                ("raised_at", models.DateTimeField()),
                ("withdrawn_at", models.DateTimeField(blank=True, null=True)),
                (
                    "request",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="objections",
                        to="cats.changerequest",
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
        migrations.AddIndex(
            model_name="changerequest",
            index=models.Index(
                condition=models.Q(("status__in", ("REQ", "PEND", "OBJ"))),
                fields=["id"],
                name="request_open",
            ),
        ),
        migrations.AddIndex(
            model_name="changerequest",
            index=django.contrib.postgres.indexes.GinIndex(
                fields=["parties"], name="request_parties"
            ),
        ),
        migrations.AddConstraint(
            model_name="changerequest",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    ("effect__in", ("transfer", "reversal", "create")),
                    ("status__in", ("REQ", "PEND", "OBJ")),
                ),
                fields=("nmi",),
                name="one_at_a_time",
            ),
        ),
    ]
