from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("settlement", "0002_shadow"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="is_estimated",
            field=models.BooleanField(db_default=False, default=False, verbose_name="estimated"),
        ),
        migrations.AddField(
            model_name="shardday",
            name="estimates",
            field=models.JSONField(db_default=[], default=list),
        ),
        migrations.AlterField(
            model_name="substitution",
            name="method",
            field=models.CharField(
                choices=[
                    ("like day", "Like Day"),
                    ("average daily load", "Average"),
                    ("zero", "Zero"),
                    ("area balance", "Area Balance"),
                    ("known devices", "Known Devices"),
                ],
                max_length=18,
            ),
        ),
    ]
