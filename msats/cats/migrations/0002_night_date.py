from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("cats", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="changerequest",
            name="night_date",
            field=models.DateField(blank=True, editable=False, null=True),
        ),
    ]
