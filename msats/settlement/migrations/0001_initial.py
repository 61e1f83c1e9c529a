import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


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
                ("type", models.CharField(max_length=12)),
                ("method", models.CharField(max_length=12)),
                ("software_version", models.CharField(max_length=40)),
                ("started_at", models.DateTimeField()),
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
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(),
                        null=True,
                        size=None,
                        verbose_name="five-minute profile",
                    ),
                ),
                (
                    "controlled",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(),
                        null=True,
                        size=None,
                        verbose_name="controlled load profile",
                    ),
                ),
                (
                    "net_system",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(),
                        null=True,
                        size=None,
                        verbose_name="net system load profile",
                    ),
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
                ("region", models.CharField(db_collation="C", max_length=8, verbose_name="region")),
                (
                    "rrp",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="RRP"
                    ),
                ),
                (
                    "tlf",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="TLF"
                    ),
                ),
                (
                    "ce",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="CE"
                    ),
                ),
                (
                    "ufea",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="UFEA"
                    ),
                ),
                (
                    "asoe",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="ASOE"
                    ),
                ),
                (
                    "amount",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="amount"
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
                        fields=("run", "day", "participant_id", "tni"), name="one_node_day"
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
                    "tme",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="TME"
                    ),
                ),
                (
                    "ddme",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="DDME"
                    ),
                ),
                (
                    "adme",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="ADME"
                    ),
                ),
                (
                    "ufe",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="UFE"
                    ),
                ),
                (
                    "admela",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="ADMELA"
                    ),
                ),
                (
                    "unallocated",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None, verbose_name="unallocated UFE"
                    ),
                ),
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
