import datetime

import django.contrib.postgres.fields
from django.db import migrations, models

import registry.models.guards


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Change",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField(unique=True)),
                ("actor", models.TextField()),
                ("channel", models.TextField()),
                ("summary", models.TextField()),
            ],
            options={
                "verbose_name": "audit entry",
                "verbose_name_plural": "audit entries",
            },
        ),
        migrations.CreateModel(
            name="Clock",
            fields=[
                ("id", models.SmallIntegerField(default=1, primary_key=True, serialize=False)),
                ("ahead_by", models.DurationField(db_default=datetime.timedelta(0))),
                ("last_stamp_at", models.DateTimeField(null=True)),
                ("last_night_date", models.DateField(null=True)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(condition=models.Q(("id", 1)), name="clock_is_single")
                ],
            },
        ),
        migrations.CreateModel(
            name="Datastream",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                ("suffix", models.CharField(db_collation="C", max_length=2, verbose_name="suffix")),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("I", "Interval"),
                            ("C", "Accumulation"),
                            ("P", "Profile"),
                            ("N", "Not settled"),
                        ],
                        db_collation="C",
                        max_length=1,
                        verbose_name="type",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[("A", "Active"), ("I", "Inactive")],
                        db_collation="C",
                        max_length=1,
                        verbose_name="status",
                    ),
                ),
                (
                    "profile",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="profile"
                    ),
                ),
                (
                    "average_daily_load",
                    models.DecimalField(
                        blank=True,
                        decimal_places=3,
                        max_digits=15,
                        null=True,
                        verbose_name="average daily load (kWh)",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["nmi"], name="datastream_key")],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="datastream_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="datastream_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("nmi", "suffix"), name="datastream_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="LossFactor",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "dlf_code",
                    models.CharField(db_collation="C", max_length=4, verbose_name="DLF code"),
                ),
                ("dlf", models.DecimalField(decimal_places=8, max_digits=9, verbose_name="DLF")),
                ("description", models.CharField(blank=True, max_length=200)),
            ],
            options={
                "indexes": [models.Index(fields=["dlf_code"], name="lossfactor_key")],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="lossfactor_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="lossfactor_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("dlf_code",), name="lossfactor_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Meter",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                (
                    "serial",
                    models.CharField(db_collation="C", max_length=12, verbose_name="serial"),
                ),
                (
                    "install_type",
                    models.CharField(
                        choices=[
                            ("COMMS1", "COMMS1"),
                            ("COMMS2", "COMMS2"),
                            ("COMMS3", "COMMS3"),
                            ("COMMS4", "COMMS4"),
                            ("COMMS4C", "COMMS4C"),
                            ("COMMS4D", "COMMS4D"),
                            ("MRAM", "MRAM"),
                            ("MRIM", "MRIM"),
                            ("VICAMI", "VICAMI"),
                            ("BASIC", "BASIC"),
                            ("UMCP", "UMCP"),
                            ("NCONUML", "NCONUML"),
                            ("SAMPLE", "SAMPLE"),
                            ("PROF", "PROF"),
                            ("COMMS8A", "COMMS8A"),
                            ("COMMS8B", "COMMS8B"),
                            ("COMMS9", "COMMS9"),
                        ],
                        db_collation="C",
                        max_length=8,
                        verbose_name="installation type",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["nmi"], name="meter_key")],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="meter_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="meter_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("nmi", "serial"), name="meter_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Nmi",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                (
                    "jurisdiction",
                    models.CharField(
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
                    "status",
                    models.CharField(
                        choices=[
                            ("A", "Active"),
                            ("D", "De-energised"),
                            ("X", "Extinct"),
                            ("G", "Greenfield"),
                            ("N", "Off-market child"),
                        ],
                        db_collation="C",
                        max_length=1,
                        verbose_name="status",
                    ),
                ),
                ("tni", models.CharField(db_collation="C", max_length=4, verbose_name="TNI")),
                (
                    "tni2",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        max_length=4,
                        verbose_name="TNI across the boundary",
                    ),
                ),
                (
                    "dlf_code",
                    models.CharField(db_collation="C", max_length=4, verbose_name="DLF code"),
                ),
                (
                    "parent_nmi",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="parent NMI"
                    ),
                ),
                (
                    "premises_nmi",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="premises NMI"
                    ),
                ),
                (
                    "customer_class",
                    models.CharField(
                        blank=True,
                        choices=[("RESIDENTIAL", "RESIDENTIAL"), ("BUSINESS", "BUSINESS")],
                        db_collation="C",
                        max_length=20,
                        verbose_name="customer class",
                    ),
                ),
                (
                    "embedded_network",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="embedded network"
                    ),
                ),
                (
                    "scheduled",
                    models.BooleanField(default=False, verbose_name="scheduled resource"),
                ),
                (
                    "saps",
                    models.BooleanField(
                        default=False, verbose_name="in a stand-alone power system"
                    ),
                ),
            ],
            options={
                "verbose_name": "NMI",
                "verbose_name_plural": "NMIs",
                "indexes": [
                    models.Index(fields=["nmi"], name="nmi_key"),
                    models.Index(
                        condition=models.Q(("parent_nmi__gt", "")),
                        fields=["parent_nmi"],
                        name="nmi_parent",
                    ),
                    models.Index(
                        condition=models.Q(("premises_nmi__gt", "")),
                        fields=["premises_nmi"],
                        name="nmi_premises",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="nmi_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="nmi_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("nmi",), name="nmi_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Node",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                ("tni", models.CharField(db_collation="C", max_length=4, verbose_name="TNI")),
                (
                    "region",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("NSW1", "NSW1"),
                            ("QLD1", "QLD1"),
                            ("SA1", "SA1"),
                            ("TAS1", "TAS1"),
                            ("VIC1", "VIC1"),
                        ],
                        db_collation="C",
                        max_length=8,
                        verbose_name="region",
                    ),
                ),
                (
                    "local_area",
                    models.CharField(
                        blank=True, db_collation="C", max_length=40, verbose_name="local area"
                    ),
                ),
                (
                    "tlf",
                    models.DecimalField(
                        blank=True, decimal_places=8, max_digits=9, null=True, verbose_name="TLF"
                    ),
                ),
                (
                    "tlf_sent_out",
                    models.DecimalField(
                        blank=True,
                        decimal_places=8,
                        max_digits=9,
                        null=True,
                        verbose_name="TLF when sending out",
                    ),
                ),
                ("virtual", models.BooleanField(default=False)),
                ("description", models.CharField(blank=True, max_length=200)),
            ],
            options={
                "indexes": [models.Index(fields=["tni"], name="node_key")],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="node_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="node_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("tni",), name="node_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Participant",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "categories",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                (
                    "suspended",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(),
                        blank=True,
                        default=list,
                        size=None,
                        verbose_name="suspended from",
                    ),
                ),
                ("abn", models.CharField(blank=True, max_length=11, verbose_name="ABN")),
                (
                    "meter_types",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), blank=True, default=list, size=None
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["participant_id"], name="participant_key")],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="participant_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="participant_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("participant_id",), name="participant_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Role",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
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
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["nmi"], name="role_key"),
                    models.Index(fields=["participant_id"], name="role_holder"),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="role_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="role_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("nmi", "role"), name="role_history"),
                ],
            },
        ),
    ]
