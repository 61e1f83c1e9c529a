import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0010_name_timetable_steps"),
    ]

    operations = [
        migrations.AlterField(
            model_name="cost",
            name="benefit_factor",
            field=models.DecimalField(
                blank=True,
                decimal_places=8,
                help_text="If several regions benefit, add it for each, with the whole amount.",
                max_digits=9,
                null=True,
                validators=[
                    django.core.validators.MinValueValidator(0),
                    django.core.validators.MaxValueValidator(1),
                ],
            ),
        ),
        migrations.AlterField(
            model_name="posting",
            name="kind",
            field=models.CharField(
                choices=[
                    ("statement", "Statement"),
                    ("payment", "Payment"),
                    ("payout", "Payout"),
                    ("interest", "Overdue interest"),
                    ("deposit", "Security deposit"),
                    ("deposit_returned", "Security deposit returned"),
                    ("deposit_applied", "Security deposit applied"),
                    ("drawing", "Drawn from credit support"),
                    ("support_restored", "Credit support restored"),
                    ("shortfall", "Share of a shortfall"),
                    ("adjustment", "Adjustment of shortfalls"),
                    ("carried", "Carried to a statement's account"),
                ],
                max_length=16,
            ),
        ),
    ]
