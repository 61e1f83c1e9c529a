import datetime

from django.db import migrations, models

import registry.models.guards


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0007_code_lists"),
    ]

    operations = [
        migrations.AlterField(
            model_name="exemption",
            name="rule",
            field=models.CharField(
                choices=[
                    ("SSP-1", "SSP-1"),
                    ("SSP-2", "SSP-2"),
                    ("SSP-3", "SSP-3"),
                    ("SSP-4", "SSP-4"),
                    ("SSP-5", "SSP-5"),
                    ("REG-9", "REG-9"),
                    ("PRIOR", "PRIOR"),
                    ("SSP-10", "SSP-10"),
                    ("SSP-11", "SSP-11"),
                ],
                db_collation="C",
                max_length=6,
                verbose_name="rule",
            ),
        ),
        migrations.CreateModel(
            name="DisplacedFrmp",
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
                    "held_from",
                    models.DateField(help_text="The day from which it was given the point."),
                ),
                (
                    "moved_to",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        help_text="Blank if the role ended.",
                        max_length=10,
                        verbose_name="moved to",
                    ),
                ),
            ],
            options={
                "verbose_name": "displaced FRMP",
                "indexes": [
                    models.Index(fields=["nmi"], name="displaced_nmi"),
                    models.Index(fields=["recorded_at", "id"], name="displaced_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="displaced_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="displaced_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="displaced_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(key=("nmi",), name="displaced_history"),
                ],
            },
        ),
    ]
