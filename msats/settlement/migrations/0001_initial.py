import datetime

import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models

import msats.mdm.series
import registry.models.guards


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Run",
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
                ("from_date", models.DateField()),
                ("to_date", models.DateField()),
                ("as_at", models.DateTimeField()),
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
                (
                    "method",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("gross", "Gross"),
                            ("net", "Net"),
                            ("differencing", "Differencing"),
                        ],
                        max_length=12,
                        verbose_name="forced method",
                    ),
                ),
                ("software_version", models.CharField(max_length=40)),
                ("started_by", models.TextField()),
                ("started_at", models.DateTimeField()),
                ("cancelled_by", models.TextField(blank=True)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                (
                    "profile_days",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.DateField(), blank=True, default=list, size=None
                    ),
                ),
                (
                    "shape_days",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.DateField(), blank=True, default=list, size=None
                    ),
                ),
                (
                    "problems",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), blank=True, default=list, size=None
                    ),
                ),
                (
                    "warnings",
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
            name="AreaSetting",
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
                    "local_area",
                    models.CharField(db_collation="C", max_length=40, verbose_name="local area"),
                ),
                (
                    "differencing",
                    models.BooleanField(
                        blank=True, default=False, verbose_name="settled by differencing"
                    ),
                ),
                (
                    "ufe_benchmark",
                    models.DecimalField(
                        blank=True,
                        decimal_places=3,
                        max_digits=6,
                        null=True,
                        verbose_name="UFE benchmark (%)",
                    ),
                ),
            ],
            options={
                "verbose_name": "local area setting",
                "indexes": [
                    models.Index(fields=["recorded_at", "id"], name="areasetting_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="areasetting_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="areasetting_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="areasetting_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("local_area",), name="areasetting_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="AreaProfile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                (
                    "local_area",
                    models.CharField(db_collation="C", max_length=40, verbose_name="local area"),
                ),
                (
                    "five_minute",
                    msats.mdm.series.SeriesField(null=True, verbose_name="five-minute profile"),
                ),
                (
                    "controlled",
                    msats.mdm.series.SeriesField(null=True, verbose_name="controlled load profile"),
                ),
                (
                    "net_system",
                    msats.mdm.series.SeriesField(null=True, verbose_name="net system load profile"),
                ),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="profiles",
                        to="settlement.run",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Aggregate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("tni", models.CharField(db_collation="C", max_length=4, verbose_name="TNI")),
                (
                    "data_type",
                    models.CharField(db_collation="C", max_length=1, verbose_name="data type"),
                ),
                ("frmp", models.CharField(db_collation="C", max_length=10, verbose_name="FRMP")),
                (
                    "lr",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="LR"
                    ),
                ),
                (
                    "mdp",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="MDP"
                    ),
                ),
                ("energy", msats.mdm.series.SeriesField(verbose_name="energy")),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="aggregates",
                        to="settlement.run",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SapsPrice",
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
                (
                    "price",
                    models.DecimalField(
                        decimal_places=8, max_digits=15, verbose_name="price ($/MWh)"
                    ),
                ),
            ],
            options={
                "verbose_name": "SAPS price",
                "indexes": [
                    models.Index(fields=["recorded_at", "id"], name="sapsprice_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="sapsprice_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="sapsprice_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="sapsprice_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("region",), name="sapsprice_history"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Shard",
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
                    "stage",
                    models.SmallIntegerField(
                        choices=[(1, "Profile"), (2, "Join"), (3, "Sum")], default=3
                    ),
                ),
                (
                    "from_nmi",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="from NMI"
                    ),
                ),
                (
                    "before_nmi",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="before NMI"
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="shards",
                        to="settlement.run",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ShardDay",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("keys", models.JSONField()),
                ("sums", models.BinaryField()),
                ("traders", models.JSONField(default=list)),
                ("problems", models.JSONField(default=list)),
                ("warnings", models.JSONField(default=list)),
                (
                    "shard",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to="settlement.shard"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Substitution",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                ("suffix", models.CharField(db_collation="C", max_length=2, verbose_name="suffix")),
                (
                    "method",
                    models.CharField(
                        choices=[
                            ("like day", "Like Day"),
                            ("average daily load", "Average"),
                            ("zero", "Zero"),
                        ],
                        max_length=18,
                    ),
                ),
                ("like_day", models.DateField(null=True)),
                ("kwh", models.FloatField(verbose_name="the day's kWh")),
                (
                    "mdp",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="MDP"
                    ),
                ),
                (
                    "frmp",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="FRMP"
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="substitutions",
                        to="settlement.run",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="NodeDay",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                (
                    "participant_id",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="participant ID"
                    ),
                ),
                ("tni", models.CharField(db_collation="C", max_length=4, verbose_name="TNI")),
                ("saps", models.BooleanField(verbose_name="in a stand-alone power system")),
                ("region", models.CharField(db_collation="C", max_length=8, verbose_name="region")),
                ("points", models.PositiveIntegerField(verbose_name="traded points")),
                ("rrp", msats.mdm.series.SeriesField(verbose_name="RRP")),
                ("tlf", msats.mdm.series.SeriesField(verbose_name="TLF")),
                ("ce", msats.mdm.series.SeriesField(verbose_name="CE")),
                ("ufea", msats.mdm.series.SeriesField(verbose_name="UFEA")),
                ("asoe", msats.mdm.series.SeriesField(verbose_name="ASOE")),
                ("amount", msats.mdm.series.SeriesField(verbose_name="amount")),
                ("balance", msats.mdm.series.SeriesField(null=True, verbose_name="balance")),
                (
                    "bulk_nmi",
                    models.CharField(
                        blank=True, db_collation="C", max_length=10, verbose_name="BULK point"
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="node_days",
                        to="settlement.run",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("run", "day", "participant_id", "tni", "saps"), name="one_node_day"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="AreaDay",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                (
                    "local_area",
                    models.CharField(db_collation="C", max_length=40, verbose_name="local area"),
                ),
                (
                    "method",
                    models.CharField(
                        choices=[
                            ("gross", "Gross"),
                            ("net", "Net"),
                            ("differencing", "Differencing"),
                        ],
                        max_length=12,
                    ),
                ),
                ("tme", msats.mdm.series.SeriesField(verbose_name="TME")),
                ("ddme", msats.mdm.series.SeriesField(verbose_name="DDME")),
                ("adme", msats.mdm.series.SeriesField(verbose_name="ADME")),
                ("ufe", msats.mdm.series.SeriesField(verbose_name="UFE")),
                ("admela", msats.mdm.series.SeriesField(verbose_name="ADMELA")),
                ("unallocated", msats.mdm.series.SeriesField(verbose_name="unallocated UFE")),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="area_days",
                        to="settlement.run",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("run", "day", "local_area"), name="one_area_day"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Total",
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
                ("ace_mwh", models.FloatField(verbose_name="ACE (MWh)")),
                ("asoe_mwh", models.FloatField(verbose_name="ASOE (MWh)")),
                ("energy_amount", models.DecimalField(decimal_places=2, max_digits=24)),
                ("ufe_amount", models.DecimalField(decimal_places=2, max_digits=24)),
                ("saps_amount", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="totals",
                        to="settlement.run",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("run", "participant_id"), name="one_total")
                ],
            },
        ),
    ]
