from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("sandbox", "0001_initial")]

    operations = [
        migrations.AddField(
            model_name="simulated",
            name="requests_per_day",
            field=models.PositiveSmallIntegerField(
                default=0, help_text="How many requests of its own a retailer lodges each day."
            ),
        ),
        migrations.AddField(
            model_name="simulated",
            name="seed",
            field=models.PositiveIntegerField(default=0, help_text="It decides what they are."),
        ),
        migrations.AddField(
            model_name="simulated",
            name="competed_date",
            field=models.DateField(editable=False, null=True),
        ),
    ]
