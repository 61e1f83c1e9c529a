from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("mdm", "0005_days_with_spans")]

    operations = [
        migrations.AddField(
            model_name="delivery", name="summary", field=models.JSONField(blank=True, null=True)
        ),
    ]
