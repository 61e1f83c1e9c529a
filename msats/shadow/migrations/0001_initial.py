from django.db import migrations, models

import msats.mdm.series


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="BilledDay",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("version", models.BigIntegerField()),
                (
                    "tni",
                    models.CharField(
                        db_collation="C", max_length=20, verbose_name="connection point"
                    ),
                ),
                (
                    "meter_type",
                    models.CharField(db_collation="C", max_length=40, verbose_name="meter type"),
                ),
                ("case", models.BigIntegerField(null=True)),
                ("changed_at", models.DateTimeField(verbose_name="LASTCHANGED")),
                ("rrp", msats.mdm.series.SeriesField(verbose_name="RRP")),
                ("tlf", msats.mdm.series.SeriesField(verbose_name="TLF")),
                ("ce", msats.mdm.series.SeriesField(verbose_name="CE")),
                ("ufea", msats.mdm.series.SeriesField(verbose_name="UFEA")),
                ("asoe", msats.mdm.series.SeriesField(verbose_name="ASOE")),
                ("amount", msats.mdm.series.SeriesField(verbose_name="amount")),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("day", "version", "tni", "meter_type"), name="one_billed_day"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="BilledWeek",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("week", models.DateField(verbose_name="its Sunday")),
                ("bill_run", models.BigIntegerField()),
                (
                    "tni",
                    models.CharField(
                        db_collation="C", max_length=20, verbose_name="connection point"
                    ),
                ),
                (
                    "region",
                    models.CharField(db_collation="C", max_length=20, verbose_name="region"),
                ),
                ("changed_at", models.DateTimeField(verbose_name="LASTCHANGED")),
                ("ce", models.FloatField()),
                ("ufea", models.FloatField()),
                ("asoe", models.FloatField()),
                ("amount", models.FloatField()),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("week", "bill_run", "tni", "region"), name="one_billed_week"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="MsatsRow",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(db_collation="C", max_length=10, verbose_name="table")),
                (
                    "owner",
                    models.CharField(db_collation="C", max_length=10, verbose_name="NMI or code"),
                ),
                (
                    "key",
                    models.CharField(
                        blank=True, db_collation="C", max_length=24, verbose_name="key"
                    ),
                ),
                ("from_date", models.DateField()),
                ("to_date", models.DateField()),
                ("created_at", models.DateTimeField()),
                ("changed_at", models.DateTimeField()),
                ("is_active", models.BooleanField()),
                ("is_linked", models.BooleanField()),
                ("content", models.TextField(db_collation="C")),
            ],
            options={
                "default_permissions": (),
                "indexes": [
                    models.Index(fields=["owner"], name="msatsrow_owner"),
                    models.Index(
                        condition=models.Q(("is_linked", True)),
                        fields=["owner"],
                        name="msatsrow_linked",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="PublishedNode",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("tni", models.CharField(db_collation="C", max_length=4, verbose_name="TNI")),
                (
                    "table",
                    models.CharField(
                        choices=[
                            ("years", "A table by financial year"),
                            ("tlf", "TRANSMISSIONLOSSFACTOR"),
                            ("area", "SETLOCALAREATNI"),
                        ],
                        max_length=5,
                    ),
                ),
                ("from_date", models.DateField()),
                ("version", models.BigIntegerField()),
                ("content", models.JSONField()),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("tni", "table", "from_date", "version"), name="one_published_node"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="ReportedAggregate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("case", models.BigIntegerField()),
                ("created_at", models.DateTimeField()),
                ("tni", models.CharField(db_collation="C", max_length=20, verbose_name="TNI")),
                (
                    "data_type",
                    models.CharField(db_collation="C", max_length=20, verbose_name="data type"),
                ),
                (
                    "lr",
                    models.CharField(
                        blank=True, db_collation="C", max_length=20, verbose_name="LR"
                    ),
                ),
                (
                    "mdp",
                    models.CharField(
                        blank=True, db_collation="C", max_length=20, verbose_name="MDP"
                    ),
                ),
                ("mwh", msats.mdm.series.SeriesField(verbose_name="energy")),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("day", "case", "tni", "data_type", "lr", "mdp"),
                        name="one_reported_aggregate",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="ReportedStream",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("case", models.BigIntegerField()),
                ("created_at", models.DateTimeField()),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                ("suffix", models.CharField(db_collation="C", max_length=2, verbose_name="suffix")),
                ("intervals", models.SmallIntegerField()),
                (
                    "tni",
                    models.CharField(
                        blank=True, db_collation="C", max_length=20, verbose_name="TNI"
                    ),
                ),
                ("kwh", models.FloatField()),
                ("exponent", models.SmallIntegerField()),
                ("packed", models.BinaryField()),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("day", "case", "nmi", "suffix", "intervals"),
                        name="one_reported_stream",
                    )
                ],
            },
        ),
    ]
