import django.db.models.deletion
from django.db import migrations, models

import msats.mdm.series


class Migration(migrations.Migration):
    dependencies = [
        ("settlement", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="areaday",
            name="published_factor",
            field=msats.mdm.series.SeriesField(null=True, verbose_name="published UFE factor"),
        ),
        migrations.AddField(
            model_name="run",
            name="lacks_inputs",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="run",
            name="shadow_of",
            field=models.CharField(
                blank=True,
                db_collation="C",
                db_default="",
                default="",
                max_length=10,
                verbose_name="shadow of",
            ),
        ),
        migrations.AddField(
            model_name="shardday",
            name="lacks",
            field=models.JSONField(default=list),
        ),
        migrations.CreateModel(
            name="MissingInput",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                (
                    "input",
                    models.CharField(
                        choices=[
                            ("standing_data", "Standing Data"),
                            ("readings", "Readings"),
                            ("dlf", "Dlf"),
                            ("tlf", "Tlf"),
                            ("local_area", "Local Area"),
                            ("ufe_factor", "Ufe Factor"),
                            ("profile", "Profile"),
                            ("price", "Price"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "tni",
                    models.CharField(
                        blank=True, db_collation="C", max_length=4, verbose_name="TNI"
                    ),
                ),
                ("detail", models.TextField()),
                ("mwh", models.FloatField(null=True)),
                ("amount", models.FloatField(null=True)),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="missing_inputs",
                        to="settlement.run",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="PublishedSeries",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("name", models.CharField(db_collation="C", max_length=40, verbose_name="name")),
                (
                    "local_area",
                    models.CharField(db_collation="C", max_length=40, verbose_name="local area"),
                ),
                ("day", models.DateField()),
                (
                    "source",
                    models.CharField(
                        choices=[("MMS", "MMS table"), ("RM", "RM report")], max_length=3
                    ),
                ),
                ("version", models.BigIntegerField(verbose_name="case or run number")),
                ("published_at", models.DateTimeField()),
                ("series", msats.mdm.series.SeriesField(verbose_name="values")),
            ],
            options={
                "verbose_name_plural": "published series",
                "indexes": [models.Index(fields=["day", "name"], name="published_day")],
            },
        ),
    ]
