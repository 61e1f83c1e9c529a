import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("settlement", "0003_estimated_runs"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="edition",
            field=models.SmallIntegerField(db_default=1, default=2),
        ),
        migrations.AddField(
            model_name="substitution",
            name="unusable_unit",
            field=models.CharField(
                blank=True,
                db_collation="C",
                db_default="",
                default="",
                max_length=5,
                verbose_name="unusable unit",
            ),
        ),
        migrations.CreateModel(
            name="FlaggedReading",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("nmi", models.CharField(db_collation="C", max_length=10, verbose_name="NMI")),
                (
                    "suffix",
                    models.CharField(
                        blank=True, db_collation="C", max_length=2, verbose_name="suffix"
                    ),
                ),
                ("against", models.CharField(max_length=8)),
                ("detail", models.TextField()),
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
                        related_name="flagged_readings",
                        to="settlement.run",
                    ),
                ),
            ],
        ),
    ]
