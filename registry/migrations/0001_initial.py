import datetime

import django.contrib.postgres.fields
import django.db.models.functions.text
from django.db import migrations, models

import registry.models.guards


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Grant",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "participant_id",
                        "nmi",
                        "role",
                        "from_date",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                ("role", models.CharField(db_collation="C", max_length=5, verbose_name="role")),
                ("from_date", models.DateField()),
                ("to_date", models.DateField()),
            ],
            options={
                "managed": False,
                "default_permissions": (),
            },
        ),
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
            name="CalendarDay",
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
                    "jurisdiction",
                    models.CharField(
                        choices=[
                            ("ALL", "ALL"),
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
                    "business_day",
                    models.BooleanField(
                        blank=True,
                        default=False,
                        help_text="Leave off to make these days holidays.",
                        verbose_name="business day",
                    ),
                ),
                (
                    "description",
                    models.CharField(blank=True, max_length=200, verbose_name="description"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["recorded_at", "id"], name="calendarday_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="calendarday_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="calendarday_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="calendarday_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("jurisdiction",), name="calendarday_history"
                    ),
                ],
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
            name="Consent",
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
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
                (
                    "reference",
                    models.CharField(help_text="Where the consent is recorded.", max_length=200),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["nmi"], name="consent_nmi"),
                    models.Index(fields=["recorded_at", "id"], name="consent_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="consent_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="consent_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="consent_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("nmi", "participant_id"), name="consent_history"
                    ),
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
                ("profile", models.CharField(blank=True, max_length=10, verbose_name="profile")),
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
                (
                    "awaiting_repair",
                    models.BooleanField(
                        blank=True,
                        default=False,
                        help_text="Made inactive until the customer repairs its meter.",
                        verbose_name="awaiting repair",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["nmi"], name="datastream_nmi"),
                    models.Index(fields=["recorded_at", "id"], name="datastream_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="datastream_superseded",
                    ),
                ],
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
            name="Device",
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
                    "device",
                    models.CharField(db_collation="C", max_length=20, verbose_name="device"),
                ),
                ("watts", models.DecimalField(decimal_places=3, max_digits=10)),
                (
                    "description",
                    models.CharField(blank=True, max_length=200, verbose_name="description"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["device"], name="device_device"),
                    models.Index(fields=["recorded_at", "id"], name="device_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="device_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="device_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="device_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("device",), name="device_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Exemption",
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
                    "nmi",
                    models.CharField(
                        db_collation="C",
                        help_text="For an SSP rule, the secondary settlement point.",
                        max_length=10,
                        verbose_name="NMI",
                    ),
                ),
                (
                    "rule",
                    models.CharField(
                        choices=[
                            ("SSP-1", "SSP-1"),
                            ("SSP-2", "SSP-2"),
                            ("SSP-3", "SSP-3"),
                            ("SSP-4", "SSP-4"),
                            ("SSP-5", "SSP-5"),
                            ("REG-9", "REG-9"),
                            ("PRIOR", "PRIOR"),
                        ],
                        db_collation="C",
                        max_length=6,
                        verbose_name="rule",
                    ),
                ),
                ("reason", models.CharField(max_length=500)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["nmi"], name="exemption_nmi"),
                    models.Index(fields=["recorded_at", "id"], name="exemption_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="exemption_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="exemption_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="exemption_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("nmi", "rule"), name="exemption_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Finding",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                ("key", models.CharField(db_collation="C", max_length=8, verbose_name="key")),
                (
                    "subject",
                    models.CharField(
                        blank=True, db_collation="C", max_length=20, verbose_name="subject"
                    ),
                ),
                ("clause", models.CharField(max_length=60)),
                ("detail", models.TextField()),
                ("from_meter_data", models.BooleanField()),
                ("raised_date", models.DateField()),
                ("cleared_date", models.DateField(blank=True, null=True)),
            ],
            options={
                "indexes": [models.Index(fields=["nmi"], name="finding_nmi")],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("cleared_date", None)),
                        fields=("key", "nmi", "subject"),
                        name="one_open_finding",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Inventory",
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
                    "device",
                    models.CharField(db_collation="C", max_length=20, verbose_name="device"),
                ),
                (
                    "schedule",
                    models.CharField(
                        db_collation="C",
                        help_text="Or ALWAYS.",
                        max_length=20,
                        verbose_name="schedule",
                    ),
                ),
                ("count", models.DecimalField(decimal_places=2, max_digits=9)),
            ],
            options={
                "verbose_name_plural": "inventories",
                "indexes": [
                    models.Index(fields=["nmi"], name="inventory_nmi"),
                    models.Index(fields=["recorded_at", "id"], name="inventory_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="inventory_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="inventory_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="inventory_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("nmi", "device", "schedule"), name="inventory_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="IssuedNmi",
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
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("ENM", "ENM of a child"),
                            ("NMISP", "NMISP of a secondary point"),
                        ],
                        db_collation="C",
                        max_length=5,
                        verbose_name="for use as",
                    ),
                ),
            ],
            options={
                "verbose_name": "issued NMI",
                "indexes": [
                    models.Index(fields=["nmi"], name="issuednmi_nmi"),
                    models.Index(fields=["participant_id"], name="issuednmi_participant_id"),
                    models.Index(fields=["recorded_at", "id"], name="issuednmi_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="issuednmi_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="issuednmi_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="issuednmi_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("nmi",), name="issuednmi_history"),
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
                (
                    "description",
                    models.CharField(blank=True, max_length=200, verbose_name="description"),
                ),
                (
                    "jurisdiction",
                    models.CharField(blank=True, max_length=3, verbose_name="jurisdiction"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["dlf_code"], name="lossfactor_dlf_code"),
                    models.Index(fields=["recorded_at", "id"], name="lossfactor_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="lossfactor_superseded",
                    ),
                ],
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
                            ("COMMS8A", "COMMS8A"),
                            ("COMMS8B", "COMMS8B"),
                            ("COMMS9", "COMMS9"),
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
                        ],
                        db_collation="C",
                        max_length=8,
                        verbose_name="installation type",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("C", "Current"),
                            ("D", "Remotely disconnected"),
                            ("R", "Removed"),
                        ],
                        default="C",
                        max_length=1,
                        verbose_name="status",
                    ),
                ),
                (
                    "interval_minutes",
                    models.SmallIntegerField(
                        blank=True,
                        choices=[(5, "5"), (15, "15"), (30, "30")],
                        help_text="If not given: 30 for type 5, and 5 for other interval meters.",
                        null=True,
                    ),
                ),
                ("read_type", models.CharField(blank=True, max_length=4, verbose_name="read type")),
                (
                    "next_read_date",
                    models.DateField(blank=True, null=True, verbose_name="next scheduled read"),
                ),
                (
                    "installed_by",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        help_text="The provider's participant ID.",
                        max_length=10,
                        verbose_name="installed by",
                    ),
                ),
                (
                    "customer_provided",
                    models.BooleanField(
                        blank=True, default=False, verbose_name="provided by the customer"
                    ),
                ),
                (
                    "manufacturer",
                    models.CharField(blank=True, max_length=15, verbose_name="manufacturer"),
                ),
                ("model", models.CharField(blank=True, max_length=12, verbose_name="model")),
                (
                    "induction",
                    models.BooleanField(blank=True, default=False, verbose_name="induction meter"),
                ),
                (
                    "check_metering",
                    models.BooleanField(
                        blank=True, default=False, verbose_name="has check metering"
                    ),
                ),
                ("location", models.CharField(blank=True, max_length=200, verbose_name="location")),
                ("hazard", models.CharField(blank=True, max_length=100, verbose_name="hazard")),
                (
                    "latitude",
                    models.DecimalField(
                        blank=True,
                        decimal_places=7,
                        max_digits=9,
                        null=True,
                        verbose_name="latitude",
                    ),
                ),
                (
                    "longitude",
                    models.DecimalField(
                        blank=True,
                        decimal_places=7,
                        max_digits=10,
                        null=True,
                        verbose_name="longitude",
                    ),
                ),
                (
                    "ct_ratio_available",
                    models.CharField(blank=True, max_length=50, verbose_name="CT ratios available"),
                ),
                (
                    "ct_ratio_connected",
                    models.CharField(blank=True, max_length=20, verbose_name="CT ratio connected"),
                ),
                (
                    "ct_test_date",
                    models.DateField(blank=True, null=True, verbose_name="CT last tested"),
                ),
                ("vt_ratio", models.CharField(blank=True, max_length=50, verbose_name="VT ratio")),
                (
                    "vt_test_date",
                    models.DateField(blank=True, null=True, verbose_name="VT last tested"),
                ),
                (
                    "last_test_date",
                    models.DateField(blank=True, null=True, verbose_name="last tested"),
                ),
                (
                    "next_test_date",
                    models.DateField(
                        blank=True,
                        help_text="From an approved asset management strategy.",
                        null=True,
                        verbose_name="next test",
                    ),
                ),
                (
                    "test_result",
                    models.CharField(blank=True, max_length=50, verbose_name="test result"),
                ),
                (
                    "test_certificate",
                    models.CharField(blank=True, max_length=50, verbose_name="test certificate"),
                ),
                (
                    "last_inspection_date",
                    models.DateField(blank=True, null=True, verbose_name="last inspected"),
                ),
                (
                    "next_inspection_date",
                    models.DateField(
                        blank=True,
                        help_text="From the same strategy.",
                        null=True,
                        verbose_name="next inspection",
                    ),
                ),
                (
                    "asset_management_plan",
                    models.CharField(
                        blank=True, max_length=50, verbose_name="asset management plan"
                    ),
                ),
                (
                    "calibration_tables",
                    models.CharField(blank=True, max_length=50, verbose_name="calibration tables"),
                ),
                (
                    "malfunction_date",
                    models.DateField(
                        blank=True,
                        help_text="Clear it from the day of repair.",
                        null=True,
                        verbose_name="malfunction notified",
                    ),
                ),
                (
                    "exemption_number",
                    models.CharField(
                        blank=True, max_length=8, verbose_name="malfunction exemption number"
                    ),
                ),
                (
                    "exemption_expiry_date",
                    models.DateField(
                        blank=True, null=True, verbose_name="malfunction exemption expires"
                    ),
                ),
                (
                    "summation_scheme",
                    models.CharField(blank=True, max_length=200, verbose_name="summation scheme"),
                ),
                (
                    "phone_number",
                    models.CharField(blank=True, max_length=12, verbose_name="phone number"),
                ),
                (
                    "communications_equipment",
                    models.CharField(
                        blank=True, max_length=50, verbose_name="communications equipment"
                    ),
                ),
                (
                    "communications_protocol",
                    models.CharField(
                        blank=True, max_length=50, verbose_name="communications protocol"
                    ),
                ),
                (
                    "data_conversion",
                    models.CharField(blank=True, max_length=50, verbose_name="data conversion"),
                ),
                (
                    "data_validation",
                    models.CharField(
                        blank=True, max_length=200, verbose_name="validation and substitution"
                    ),
                ),
                (
                    "access_rights",
                    models.CharField(blank=True, max_length=50, verbose_name="access rights"),
                ),
                (
                    "password",
                    models.CharField(
                        blank=True,
                        help_text="It is never shown again.",
                        max_length=20,
                        verbose_name="password",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["nmi"], name="meter_nmi"),
                    models.Index(fields=["recorded_at", "id"], name="meter_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="meter_superseded",
                    ),
                    models.Index(
                        models.F("serial"),
                        condition=models.Q(("serial__gt", ""), ("superseded_at", None)),
                        name="find_by_serial",
                    ),
                ],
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
                        help_text="Only for a cross-boundary point.",
                        max_length=4,
                        verbose_name="second TNI",
                    ),
                ),
                (
                    "dlf_code",
                    models.CharField(db_collation="C", max_length=4, verbose_name="DLF code"),
                ),
                (
                    "parent_nmi",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        help_text="Only for a child.",
                        max_length=10,
                        verbose_name="parent NMI",
                    ),
                ),
                (
                    "premises_nmi",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        help_text="Only for a secondary settlement point.",
                        max_length=10,
                        verbose_name="premises NMI",
                    ),
                ),
                (
                    "customer_class",
                    models.CharField(
                        blank=True,
                        choices=[("RESIDENTIAL", "RESIDENTIAL"), ("BUSINESS", "BUSINESS")],
                        max_length=20,
                        verbose_name="customer class",
                    ),
                ),
                (
                    "customer_threshold",
                    models.CharField(
                        blank=True,
                        choices=[("LOW", "LOW"), ("MEDIUM", "MEDIUM"), ("HIGH", "HIGH")],
                        max_length=20,
                        verbose_name="customer threshold",
                    ),
                ),
                (
                    "last_consumer_change_date",
                    models.DateField(
                        blank=True, null=True, verbose_name="last consumer change date"
                    ),
                ),
                (
                    "embedded_network",
                    models.CharField(
                        blank=True,
                        help_text="A parent's code, if not its NMI.",
                        max_length=10,
                        verbose_name="embedded network code",
                    ),
                ),
                (
                    "scheduled",
                    models.BooleanField(
                        blank=True, default=False, verbose_name="scheduled resource"
                    ),
                ),
                (
                    "saps",
                    models.BooleanField(
                        blank=True, default=False, verbose_name="in a stand-alone power system"
                    ),
                ),
                (
                    "small_resource",
                    models.BooleanField(
                        blank=True,
                        default=False,
                        help_text="It connects only small generation or storage.",
                        verbose_name="small resource",
                    ),
                ),
                (
                    "measures_other_supply",
                    models.BooleanField(
                        blank=True,
                        default=False,
                        help_text="A secondary settlement point that measures a child or another end user.",
                        verbose_name="measures another supply",
                    ),
                ),
                (
                    "shared_fuse",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("Y", "Shared"),
                            ("N", "Not shared"),
                            ("I", "Isolated alone"),
                            ("U", "Unknown"),
                        ],
                        max_length=1,
                        verbose_name="shared fuse",
                    ),
                ),
                (
                    "connection_configuration",
                    models.CharField(
                        blank=True, max_length=2, verbose_name="connection configuration"
                    ),
                ),
                (
                    "loss_compensation",
                    models.CharField(blank=True, max_length=200, verbose_name="loss compensation"),
                ),
                (
                    "building_name",
                    models.CharField(
                        blank=True, max_length=50, verbose_name="building or site name"
                    ),
                ),
                (
                    "location_descriptor",
                    models.CharField(
                        blank=True, max_length=200, verbose_name="location descriptor"
                    ),
                ),
                (
                    "lot_number",
                    models.CharField(blank=True, max_length=6, verbose_name="lot number"),
                ),
                (
                    "flat_type",
                    models.CharField(blank=True, max_length=4, verbose_name="flat or unit type"),
                ),
                (
                    "flat_number",
                    models.CharField(blank=True, max_length=7, verbose_name="flat or unit number"),
                ),
                (
                    "floor_type",
                    models.CharField(blank=True, max_length=4, verbose_name="floor type"),
                ),
                (
                    "floor_number",
                    models.CharField(blank=True, max_length=5, verbose_name="floor number"),
                ),
                (
                    "house_number",
                    models.CharField(blank=True, max_length=5, verbose_name="house number"),
                ),
                (
                    "house_number_suffix",
                    models.CharField(blank=True, max_length=1, verbose_name="house number suffix"),
                ),
                (
                    "house_number_to",
                    models.CharField(blank=True, max_length=5, verbose_name="house number to"),
                ),
                (
                    "street_name",
                    models.CharField(blank=True, max_length=45, verbose_name="street name"),
                ),
                (
                    "street_type",
                    models.CharField(blank=True, max_length=4, verbose_name="street type"),
                ),
                (
                    "street_suffix",
                    models.CharField(blank=True, max_length=2, verbose_name="street suffix"),
                ),
                ("locality", models.CharField(blank=True, max_length=46, verbose_name="locality")),
                (
                    "state",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("ACT", "ACT"),
                            ("NSW", "NSW"),
                            ("QLD", "QLD"),
                            ("SA", "SA"),
                            ("TAS", "TAS"),
                            ("VIC", "VIC"),
                            ("AAT", "AAT"),
                            ("NT", "NT"),
                            ("WA", "WA"),
                        ],
                        max_length=3,
                        verbose_name="state",
                    ),
                ),
                ("postcode", models.CharField(blank=True, max_length=4, verbose_name="postcode")),
                (
                    "dpid",
                    models.CharField(
                        blank=True, max_length=8, verbose_name="delivery point identifier"
                    ),
                ),
                ("gnaf_pid", models.CharField(blank=True, max_length=20, verbose_name="G-NAF PID")),
            ],
            options={
                "verbose_name": "NMI",
                "verbose_name_plural": "NMIs",
                "indexes": [
                    models.Index(fields=["nmi"], name="nmi_nmi"),
                    models.Index(fields=["recorded_at", "id"], name="nmi_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="nmi_superseded",
                    ),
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
                    models.Index(
                        models.F("embedded_network"),
                        condition=models.Q(("embedded_network__gt", ""), ("superseded_at", None)),
                        name="find_by_embedded_network",
                    ),
                    models.Index(
                        models.F("dpid"),
                        condition=models.Q(("dpid__gt", ""), ("superseded_at", None)),
                        name="find_by_dpid",
                    ),
                    models.Index(
                        models.F("postcode"),
                        models.F("street_name"),
                        condition=models.Q(("postcode__gt", ""), ("superseded_at", None)),
                        name="find_by_postcode",
                    ),
                    models.Index(
                        django.db.models.functions.text.Upper("locality"),
                        models.F("street_name"),
                        condition=models.Q(("locality__gt", ""), ("superseded_at", None)),
                        name="find_by_locality",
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
            name="NmiRange",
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
                        db_collation="C",
                        help_text="A network, or NEMMCO for the operator.",
                        max_length=10,
                        verbose_name="participant ID",
                    ),
                ),
                (
                    "first_nmi",
                    models.CharField(db_collation="C", max_length=10, verbose_name="first NMI"),
                ),
                (
                    "last_nmi",
                    models.CharField(db_collation="C", max_length=10, verbose_name="last NMI"),
                ),
            ],
            options={
                "verbose_name": "NMI range",
                "indexes": [
                    models.Index(fields=["participant_id"], name="nmirange_participant_id"),
                    models.Index(fields=["recorded_at", "id"], name="nmirange_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="nmirange_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="nmirange_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="nmirange_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("participant_id", "first_nmi"), name="nmirange_history"
                    ),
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
                ("virtual", models.BooleanField(blank=True, default=False, verbose_name="virtual")),
                (
                    "description",
                    models.CharField(blank=True, max_length=200, verbose_name="description"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["tni"], name="node_tni"),
                    models.Index(fields=["recorded_at", "id"], name="node_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="node_superseded",
                    ),
                ],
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
            name="Notice",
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
                    "nmi",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="NMI"
                    ),
                ),
                ("message", models.TextField()),
                ("recorded_at", models.DateTimeField()),
            ],
            options={
                "indexes": [
                    models.Index(fields=["participant_id", "id"], name="notice_participant")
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
                        base_field=models.TextField(
                            choices=[
                                ("CUSTOMER", "CUSTOMER"),
                                ("GENERATOR", "GENERATOR"),
                                ("IRP", "IRP"),
                                ("DRSP", "DRSP"),
                                ("SAPSRP", "SAPSRP"),
                                ("MNSP", "MNSP"),
                                ("TNSP", "TNSP"),
                                ("DNSP", "DNSP"),
                                ("MC", "MC"),
                                ("MP", "MP"),
                                ("MDP", "MDP"),
                                ("ENM", "ENM"),
                                ("NMISP", "NMISP"),
                                ("TRADER", "TRADER"),
                                ("REALLOCATOR", "REALLOCATOR"),
                                ("THIRDPARTY", "THIRDPARTY"),
                            ]
                        ),
                        blank=True,
                        default=list,
                        help_text="The categories that it is registered or accredited in.",
                        size=None,
                    ),
                ),
                ("abn", models.CharField(blank=True, max_length=11, verbose_name="ABN")),
                (
                    "meter_types",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(
                            choices=[
                                ("1", "1"),
                                ("2", "2"),
                                ("3", "3"),
                                ("4", "4"),
                                ("8A", "8A"),
                                ("8B", "8B"),
                                ("9", "9"),
                                ("4A", "4A"),
                                ("5", "5"),
                                ("6", "6"),
                                ("7", "7"),
                                ("NCONUML", "NCONUML"),
                                ("SAMPLE", "SAMPLE"),
                                ("PROF", "PROF"),
                                ("COMMS1", "COMMS1"),
                                ("COMMS2", "COMMS2"),
                                ("COMMS3", "COMMS3"),
                                ("COMMS4", "COMMS4"),
                                ("COMMS8A", "COMMS8A"),
                                ("COMMS8B", "COMMS8B"),
                                ("COMMS9", "COMMS9"),
                                ("COMMS4C", "COMMS4C"),
                                ("COMMS4D", "COMMS4D"),
                                ("MRAM", "MRAM"),
                                ("MRIM", "MRIM"),
                                ("VICAMI", "VICAMI"),
                                ("BASIC", "BASIC"),
                                ("UMCP", "UMCP"),
                            ]
                        ),
                        blank=True,
                        default=list,
                        help_text="For a metering provider or data provider. Leave empty for all types.",
                        size=None,
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["participant_id"], name="participant_participant_id"),
                    models.Index(fields=["recorded_at", "id"], name="participant_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="participant_superseded",
                    ),
                ],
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
            name="Register",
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
                    "register_id",
                    models.CharField(db_collation="C", max_length=10, verbose_name="register ID"),
                ),
                (
                    "status",
                    models.CharField(
                        blank=True,
                        choices=[("C", "Current"), ("R", "Removed")],
                        default="C",
                        max_length=1,
                        verbose_name="status",
                    ),
                ),
                (
                    "suffix",
                    models.CharField(
                        blank=True, db_collation="C", max_length=2, verbose_name="suffix"
                    ),
                ),
                (
                    "network_tariff",
                    models.CharField(blank=True, max_length=10, verbose_name="network tariff"),
                ),
                ("unit", models.CharField(blank=True, max_length=5, verbose_name="unit")),
                (
                    "time_of_day",
                    models.CharField(blank=True, max_length=10, verbose_name="time of day"),
                ),
                (
                    "multiplier",
                    models.DecimalField(
                        blank=True,
                        decimal_places=5,
                        max_digits=13,
                        null=True,
                        verbose_name="multiplier",
                    ),
                ),
                (
                    "dial_format",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        max_digits=4,
                        null=True,
                        verbose_name="dial format",
                    ),
                ),
                (
                    "controlled_load",
                    models.CharField(blank=True, max_length=100, verbose_name="controlled load"),
                ),
                (
                    "consumption_type",
                    models.CharField(
                        blank=True,
                        choices=[("ACTUAL", "ACTUAL"), ("CUMULATIVE", "CUMULATIVE")],
                        max_length=10,
                        verbose_name="consumption type",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["nmi"], name="register_nmi"),
                    models.Index(fields=["recorded_at", "id"], name="register_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="register_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="register_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="register_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("nmi", "serial", "register_id"), name="register_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Registration",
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
                (
                    "category",
                    models.CharField(
                        choices=[
                            ("CUSTOMER", "CUSTOMER"),
                            ("GENERATOR", "GENERATOR"),
                            ("IRP", "IRP"),
                            ("DRSP", "DRSP"),
                            ("SAPSRP", "SAPSRP"),
                            ("MNSP", "MNSP"),
                            ("TNSP", "TNSP"),
                            ("DNSP", "DNSP"),
                            ("MC", "MC"),
                            ("MP", "MP"),
                            ("MDP", "MDP"),
                            ("ENM", "ENM"),
                            ("NMISP", "NMISP"),
                            ("TRADER", "TRADER"),
                            ("REALLOCATOR", "REALLOCATOR"),
                            ("THIRDPARTY", "THIRDPARTY"),
                        ],
                        db_collation="C",
                        max_length=12,
                        verbose_name="category",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("APPLIED", "Applied"),
                            ("REFUSED", "Refused"),
                            ("REGISTERED", "Registered"),
                            ("WARNED", "Warned"),
                            ("CONSTRAINED", "Constrained"),
                            ("SUSPENDED", "Suspended"),
                            ("DEREGISTERED", "Deregistered"),
                            ("CEASED", "Ceased"),
                        ],
                        db_collation="C",
                        max_length=12,
                        verbose_name="status",
                    ),
                ),
                ("reason", models.CharField(max_length=500)),
                (
                    "ground",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("REQUEST", "At its own request"),
                            ("MATERIAL_BREACH", "For a material breach"),
                        ],
                        help_text="Needed to deregister a provider.",
                        max_length=16,
                        verbose_name="ground",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["participant_id"], name="registration_participant_id"),
                    models.Index(fields=["recorded_at", "id"], name="registration_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="registration_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="registration_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="registration_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("participant_id", "category"), name="registration_history"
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
                    models.Index(fields=["nmi"], name="role_nmi"),
                    models.Index(fields=["participant_id"], name="role_participant_id"),
                    models.Index(fields=["recorded_at", "id"], name="role_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="role_superseded",
                    ),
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
        migrations.CreateModel(
            name="Schedule",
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
                    "schedule",
                    models.CharField(db_collation="C", max_length=20, verbose_name="schedule"),
                ),
                (
                    "on_time",
                    models.CharField(
                        db_collation="C",
                        help_text="In UTC+10, such as 18:30.",
                        max_length=8,
                        verbose_name="on at",
                    ),
                ),
                (
                    "off_time",
                    models.CharField(
                        db_collation="C",
                        help_text="An earlier time than that is in the morning.",
                        max_length=8,
                        verbose_name="off at",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["schedule"], name="schedule_schedule"),
                    models.Index(fields=["recorded_at", "id"], name="schedule_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="schedule_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="schedule_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="schedule_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("schedule",), name="schedule_history"),
                ],
            },
        ),
    ]
