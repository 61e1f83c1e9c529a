import datetime
from decimal import Decimal

import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import msats.mdm.series
import registry.models.guards


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("settlement", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Account",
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
                        db_collation="C",
                        db_index=True,
                        max_length=10,
                        verbose_name="participant ID",
                    ),
                ),
                ("due_date", models.DateField()),
                ("is_closed", models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name="Billing",
            fields=[
                (
                    "run",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="billing",
                        serialize=False,
                        to="settlement.run",
                    ),
                ),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("trial", "Trial"),
                            ("preliminary", "Preliminary"),
                            ("final", "Final"),
                            ("revision0", "Revision0"),
                            ("revision1", "Revision1"),
                            ("revision2", "Revision2"),
                            ("special", "Special"),
                            ("estimate", "Estimate"),
                        ],
                        max_length=12,
                    ),
                ),
                ("week", models.DateField(verbose_name="billing period from")),
                ("is_issued", models.BooleanField(verbose_name="issued")),
                ("issue_date", models.DateField()),
                ("payment_date", models.DateField(null=True)),
                (
                    "carried",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.BigIntegerField(), default=list, size=None
                    ),
                ),
                (
                    "previous",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="billing.billing",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ContributionFactor",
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
                    "factor",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=9,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1),
                        ],
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["recorded_at", "id"], name="factor_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="factor_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="contributionfactor_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="contributionfactor_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("participant_id",), name="contributionfactor_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Cost",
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
                    "identity",
                    models.CharField(db_collation="C", max_length=140, verbose_name="identity"),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("contingency_raise", "Contingency Raise"),
                            ("contingency_lower", "Contingency Lower"),
                            ("regulation", "Regulation"),
                            ("network_support", "Network Support"),
                            ("system_restart", "System Restart"),
                            ("direction", "Direction, for energy"),
                            ("other_direction", "Direction, for another service"),
                            ("market_suspension", "Market Suspension"),
                            ("reserve", "Reserve"),
                            ("administered_price", "Administered Price"),
                        ],
                        db_collation="C",
                        max_length=20,
                        verbose_name="kind",
                    ),
                ),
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
                        help_text="Empty for all.",
                        max_length=8,
                        verbose_name="region",
                    ),
                ),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=2,
                        help_text="Before GST. A negative one is paid out.",
                        max_digits=14,
                        verbose_name="amount ($)",
                    ),
                ),
                (
                    "from_period",
                    models.SmallIntegerField(
                        blank=True,
                        default=1,
                        help_text="On its first day.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(288),
                        ],
                        verbose_name="first period",
                    ),
                ),
                (
                    "to_period",
                    models.SmallIntegerField(
                        blank=True,
                        default=288,
                        help_text="On its last day.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(288),
                        ],
                        verbose_name="last period",
                    ),
                ),
                (
                    "benefit_factor",
                    models.DecimalField(
                        blank=True,
                        decimal_places=8,
                        help_text="If several regions benefit, give each a row with the whole amount.",
                        max_digits=9,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1),
                        ],
                    ),
                ),
                (
                    "reference",
                    models.CharField(
                        blank=True,
                        help_text="Tells apart costs that are otherwise alike.",
                        max_length=60,
                        verbose_name="reference",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["identity"], name="cost_identity"),
                    models.Index(fields=["recorded_at", "id"], name="cost_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="cost_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="cost_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="cost_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("identity",), name="cost_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="CreditSetting",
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
                    "credit_support",
                    models.DecimalField(
                        decimal_places=2,
                        max_digits=14,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="credit support ($)",
                    ),
                ),
                (
                    "prudential_margin",
                    models.DecimalField(
                        decimal_places=2,
                        max_digits=14,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="prudential margin ($)",
                    ),
                ),
                (
                    "typical_daily_amount",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        default=Decimal("0"),
                        help_text="Its usual settlement amount for a day, with GST. Negative if it usually owes.",
                        max_digits=14,
                        verbose_name="typical daily amount ($)",
                    ),
                ),
                (
                    "instrument",
                    models.CharField(
                        blank=True,
                        help_text="Drawings reduce the support until this changes.",
                        max_length=60,
                        verbose_name="instrument",
                    ),
                ),
                (
                    "pays_automatically",
                    models.BooleanField(
                        blank=True,
                        default=False,
                        help_text="Otherwise each payment must be recorded.",
                        verbose_name="pays automatically",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["recorded_at", "id"], name="creditsetting_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="creditsetting_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="creditsetting_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="creditsetting_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("participant_id",), name="creditsetting_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Demand",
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
                    "kind",
                    models.CharField(
                        choices=[
                            ("call", "Call notice"),
                            ("default", "Default notice"),
                            ("suspension", "Suspension notice"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("met", "Met"),
                            ("lapsed", "Not met in time"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="open",
                        max_length=9,
                    ),
                ),
                (
                    "amount",
                    models.DecimalField(decimal_places=2, max_digits=24, verbose_name="amount ($)"),
                ),
                ("reason", models.TextField()),
                ("issued_at", models.DateTimeField()),
                ("due_at", models.DateTimeField(null=True)),
                (
                    "follows",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="billing.demand",
                    ),
                ),
            ],
            options={
                "verbose_name": "prudential notice",
            },
        ),
        migrations.CreateModel(
            name="DispatchDay",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                (
                    "measure",
                    models.CharField(
                        choices=[("price", "Price ($/MW/h)"), ("enablement", "Enablement (MW)")],
                        max_length=10,
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        db_collation="C", max_length=20, verbose_name="region or DUID"
                    ),
                ),
                (
                    "service",
                    models.CharField(
                        choices=[
                            ("RAISE1SEC", "RAISE1SEC"),
                            ("RAISE6SEC", "RAISE6SEC"),
                            ("RAISE60SEC", "RAISE60SEC"),
                            ("RAISE5MIN", "RAISE5MIN"),
                            ("RAISEREG", "RAISEREG"),
                            ("LOWER1SEC", "LOWER1SEC"),
                            ("LOWER6SEC", "LOWER6SEC"),
                            ("LOWER60SEC", "LOWER60SEC"),
                            ("LOWER5MIN", "LOWER5MIN"),
                            ("LOWERREG", "LOWERREG"),
                        ],
                        db_collation="C",
                        max_length=10,
                        verbose_name="service",
                    ),
                ),
                ("day", models.DateField()),
                ("series", msats.mdm.series.SeriesField()),
            ],
            options={
                "verbose_name": "ancillary service day",
                "indexes": [models.Index(fields=["day"], name="dispatch_day")],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("superseded_at", None)),
                        fields=("day", "measure", "name", "service"),
                        name="one_dispatch_day",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Fee",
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
                ("fee", models.CharField(db_collation="C", max_length=60, verbose_name="fee")),
                (
                    "basis",
                    models.CharField(
                        choices=[
                            ("ACE", "For each MWh consumed"),
                            ("ASOE", "For each MWh sent out"),
                            ("NMI", "For each traded NMI, each day"),
                        ],
                        db_collation="C",
                        max_length=4,
                        verbose_name="basis",
                    ),
                ),
                (
                    "rate",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=14,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="rate ($)",
                    ),
                ),
            ],
            options={
                "verbose_name": "participant fee",
                "indexes": [
                    models.Index(fields=["recorded_at", "id"], name="fee_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="fee_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="fee_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="fee_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("fee",), name="fee_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Position",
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
                ("day", models.DateField()),
                (
                    "earlier_periods",
                    models.DecimalField(
                        decimal_places=2,
                        max_digits=24,
                        verbose_name="unpaid for earlier periods ($)",
                    ),
                ),
                (
                    "current_period",
                    models.DecimalField(
                        decimal_places=2, max_digits=24, verbose_name="this period so far ($)"
                    ),
                ),
                (
                    "security_deposit",
                    models.DecimalField(
                        decimal_places=2, max_digits=24, verbose_name="security deposit ($)"
                    ),
                ),
                (
                    "outstandings",
                    models.DecimalField(
                        decimal_places=2, max_digits=24, verbose_name="outstandings ($)"
                    ),
                ),
                (
                    "trading_limit",
                    models.DecimalField(
                        decimal_places=2, max_digits=24, verbose_name="trading limit ($)"
                    ),
                ),
                (
                    "trading_margin",
                    models.DecimalField(
                        decimal_places=2, max_digits=24, verbose_name="trading margin ($)"
                    ),
                ),
                (
                    "typical_accrual",
                    models.DecimalField(
                        decimal_places=2, max_digits=24, verbose_name="typical accrual ($)"
                    ),
                ),
            ],
            options={
                "verbose_name": "prudential position",
                "constraints": [
                    models.UniqueConstraint(fields=("participant_id", "day"), name="one_position")
                ],
            },
        ),
        migrations.CreateModel(
            name="Posting",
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
                        db_collation="C",
                        db_index=True,
                        max_length=10,
                        verbose_name="participant ID",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("statement", "Statement"),
                            ("payment", "Payment"),
                            ("payout", "Payout"),
                            ("interest", "Overdue interest"),
                            ("deposit", "Security deposit"),
                            ("deposit_returned", "Deposit Returned"),
                            ("deposit_applied", "Deposit Applied"),
                            ("drawing", "Drawn from credit support"),
                            ("shortfall", "Share of a shortfall"),
                            ("adjustment", "Adjustment of shortfalls"),
                        ],
                        max_length=16,
                    ),
                ),
                ("day", models.DateField()),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=2,
                        default=0,
                        help_text="Negative if it adds to what is owed.",
                        max_digits=24,
                        verbose_name="amount ($)",
                    ),
                ),
                (
                    "deposit",
                    models.DecimalField(
                        decimal_places=2,
                        default=0,
                        help_text="Its effect on the fund.",
                        max_digits=24,
                        verbose_name="security deposit ($)",
                    ),
                ),
                ("note", models.TextField(blank=True)),
                ("recorded_at", models.DateTimeField()),
                (
                    "account",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="postings",
                        to="billing.account",
                    ),
                ),
            ],
            options={
                "verbose_name": "ledger entry",
                "verbose_name_plural": "ledger entries",
            },
        ),
        migrations.CreateModel(
            name="Rate",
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
                    "rate",
                    models.CharField(
                        choices=[("GST", "GST"), ("BANK_BILL", "Bank bill rate, a year")],
                        db_collation="C",
                        max_length=9,
                        verbose_name="rate",
                    ),
                ),
                (
                    "percent",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=9,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["recorded_at", "id"], name="rate_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="rate_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="rate_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="rate_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("rate",), name="rate_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Reallocation",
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
                    "reference",
                    models.CharField(db_collation="C", max_length=40, verbose_name="reference"),
                ),
                (
                    "credit_party",
                    models.CharField(db_collation="C", max_length=10, verbose_name="credit party"),
                ),
                (
                    "debit_party",
                    models.CharField(db_collation="C", max_length=10, verbose_name="debit party"),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("DOLLARS", "Dollars"), ("ENERGY", "MWh, at the region's price")],
                        db_collation="C",
                        max_length=7,
                        verbose_name="kind",
                    ),
                ),
                (
                    "quantity",
                    models.DecimalField(
                        decimal_places=6,
                        help_text="In each period.",
                        max_digits=14,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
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
                        help_text="For energy.",
                        max_length=8,
                        verbose_name="region",
                    ),
                ),
                (
                    "from_period",
                    models.SmallIntegerField(
                        blank=True,
                        default=1,
                        help_text="On each day.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(288),
                        ],
                        verbose_name="first period",
                    ),
                ),
                (
                    "to_period",
                    models.SmallIntegerField(
                        blank=True,
                        default=288,
                        help_text="On each day.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(288),
                        ],
                        verbose_name="last period",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("REQUESTED", "Requested"),
                            ("REGISTERED", "Registered"),
                            ("DEREGISTERED", "Deregistered"),
                        ],
                        db_collation="C",
                        default="REGISTERED",
                        max_length=12,
                        verbose_name="status",
                    ),
                ),
                (
                    "requested_by",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        help_text="Who asked to register or end it, and awaits the other.",
                        max_length=10,
                        verbose_name="asked by",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["reference"], name="reallocation_reference"),
                    models.Index(fields=["recorded_at", "id"], name="reallocation_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="reallocation_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="reallocation_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="reallocation_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("reference",), name="reallocation_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Statement",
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
                    "amount",
                    models.DecimalField(decimal_places=2, max_digits=24, verbose_name="amount ($)"),
                ),
                (
                    "period_amount",
                    models.DecimalField(
                        decimal_places=2, max_digits=24, verbose_name="for the period ($)"
                    ),
                ),
                (
                    "difference",
                    models.DecimalField(
                        decimal_places=2, max_digits=24, null=True, verbose_name="difference ($)"
                    ),
                ),
                (
                    "billing",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="statements",
                        to="billing.billing",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Line",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("line", models.CharField(max_length=24)),
                ("detail", models.TextField()),
                ("clause", models.CharField(max_length=40)),
                (
                    "amount",
                    models.DecimalField(decimal_places=2, max_digits=24, verbose_name="amount ($)"),
                ),
                (
                    "statement",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="lines",
                        to="billing.statement",
                    ),
                ),
            ],
            options={
                "ordering": ("id",),
            },
        ),
        migrations.CreateModel(
            name="Dispute",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("reason", models.TextField()),
                ("raised_at", models.DateTimeField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("rejected", "Rejected"),
                            ("agreed", "Agreed, and being recalculated"),
                            ("special", "Settled by a special revision"),
                            ("routine", "Left to the next routine revision"),
                        ],
                        default="open",
                        max_length=8,
                    ),
                ),
                ("answer", models.TextField(blank=True)),
                (
                    "recalculated",
                    models.DecimalField(
                        decimal_places=2,
                        max_digits=24,
                        null=True,
                        verbose_name="recalculated amount ($)",
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="disputes",
                        to="settlement.run",
                    ),
                ),
                (
                    "statement",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="disputes",
                        to="billing.statement",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="account",
            name="statement",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="account",
                to="billing.statement",
            ),
        ),
        migrations.CreateModel(
            name="TimetableRow",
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
                    "step",
                    models.CharField(
                        choices=[
                            ("preliminary", "preliminary"),
                            ("final", "final"),
                            ("payment", "payment"),
                            ("revision0", "revision0"),
                            ("revision1", "revision1"),
                            ("revision2", "revision2"),
                        ],
                        db_collation="C",
                        max_length=12,
                        verbose_name="step",
                    ),
                ),
                (
                    "weeks",
                    models.SmallIntegerField(
                        blank=True,
                        default=0,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(104),
                        ],
                    ),
                ),
                (
                    "business_days",
                    models.SmallIntegerField(
                        blank=True,
                        help_text="After the billing period and those weeks. Leave it empty for no such run.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(60),
                        ],
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["recorded_at", "id"], name="timetablerow_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="timetablerow_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="timetablerow_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="timetablerow_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("step",), name="timetablerow_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Unit",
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
                ("duid", models.CharField(db_collation="C", max_length=20, verbose_name="DUID")),
                (
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
                (
                    "region",
                    models.CharField(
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
            ],
            options={
                "verbose_name": "ancillary service unit",
                "indexes": [
                    models.Index(fields=["duid"], name="unit_duid"),
                    models.Index(fields=["recorded_at", "id"], name="unit_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="unit_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="unit_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="unit_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("duid",), name="unit_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="UnitCost",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("line", models.CharField(max_length=24)),
                ("clause", models.CharField(max_length=40)),
                (
                    "region",
                    models.CharField(
                        blank=True, db_collation="C", max_length=8, verbose_name="region"
                    ),
                ),
                ("day", models.DateField()),
                ("basis", models.CharField(max_length=16)),
                ("rate", msats.mdm.series.SeriesField()),
                (
                    "billing",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="unit_costs",
                        to="billing.billing",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="billing",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    ("is_issued", True), models.Q(("type", "special"), _negated=True)
                ),
                fields=("week", "type"),
                name="issued_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="statement",
            constraint=models.UniqueConstraint(
                fields=("participant_id", "billing"), name="one_statement"
            ),
        ),
    ]
