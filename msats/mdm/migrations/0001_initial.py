import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("b2b", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField()),
                ("recorded_at", models.DateTimeField()),
                (
                    "versions",
                    models.PositiveIntegerField(default=0, verbose_name="versions stored"),
                ),
                (
                    "transaction",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="b2b.inboundtransaction",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "deliveries",
            },
        ),
        migrations.CreateModel(
            name="IntervalDay",
            fields=[
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "day",
                        "nmi",
                        "suffix",
                        "version",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("day", models.DateField()),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                ("suffix", models.CharField(db_collation="C", max_length=2, verbose_name="suffix")),
                ("version", models.IntegerField()),
                ("updated_at", models.DateTimeField()),
                ("line", models.IntegerField()),
                ("register", models.TextField(blank=True)),
                ("serial", models.TextField(blank=True)),
                ("unit", models.CharField(max_length=4)),
                ("intervals", models.SmallIntegerField()),
                ("quality", models.CharField(max_length=3)),
                ("reason", models.TextField(blank=True)),
                ("reason_text", models.TextField(blank=True)),
                ("spans", models.JSONField(null=True)),
                ("throughput", models.BigIntegerField()),
                ("exponent", models.SmallIntegerField()),
                ("packed", models.BinaryField()),
                (
                    "delivery",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="mdm.delivery",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Price",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("region", models.CharField(db_collation="C", max_length=8, verbose_name="region")),
                ("ends_at", models.DateTimeField(verbose_name="interval ends at")),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("DISPATCHPRICE", "DISPATCHPRICE"),
                            ("TRADINGPRICE", "TRADINGPRICE"),
                            ("PRICE_AND_DEMAND", "PRICE_AND_DEMAND"),
                        ],
                        max_length=16,
                    ),
                ),
                ("rrp", models.DecimalField(decimal_places=8, max_digits=15, verbose_name="RRP")),
            ],
            options={
                "indexes": [models.Index(fields=["ends_at"], name="price_time")],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("superseded_at", None)),
                        fields=("ends_at", "region", "source"),
                        name="one_price_believed",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Consumption",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                ("suffix", models.CharField(db_collation="C", max_length=2, verbose_name="suffix")),
                ("from_date", models.DateField()),
                ("to_date", models.DateField()),
                ("updated_at", models.DateTimeField()),
                ("recorded_at", models.DateTimeField()),
                ("line", models.IntegerField()),
                ("register", models.TextField(blank=True)),
                ("serial", models.TextField(blank=True)),
                ("unit", models.CharField(max_length=4)),
                ("direction", models.CharField(max_length=1)),
                ("quantity", models.BigIntegerField()),
                ("quality", models.CharField(max_length=3)),
                ("reason", models.TextField(blank=True)),
                ("reason_text", models.TextField(blank=True)),
                ("previous_read", models.TextField(blank=True)),
                ("current_read", models.TextField(blank=True)),
                (
                    "delivery",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="mdm.delivery",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["nmi", "to_date"], name="consumption_stream"),
                    models.Index(fields=["to_date"], name="consumption_end"),
                ],
            },
        ),
    ]
