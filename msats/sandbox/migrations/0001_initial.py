from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Simulated",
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
                        db_collation="C", max_length=10, unique=True, verbose_name="participant ID"
                    ),
                ),
                (
                    "objects_with",
                    models.CharField(
                        blank=True,
                        db_collation="C",
                        help_text="An objection code, such as DECLINED, to raise wherever it may.",
                        max_length=8,
                        verbose_name="objects with",
                    ),
                ),
                ("played_through", models.DateField(editable=False)),
            ],
            options={
                "verbose_name": "simulated participant",
            },
        ),
    ]
