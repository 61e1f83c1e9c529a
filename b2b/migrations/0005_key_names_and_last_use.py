from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("b2b", "0004_b2m_stops")]

    operations = [
        migrations.AlterModelOptions(
            name="apikey",
            options={
                "permissions": [("issue_apikey", "Can issue a participant's key")],
                "verbose_name": "API key",
            },
        ),
        migrations.AddField(
            model_name="apikey",
            name="name",
            field=models.CharField(blank=True, db_default="", default="", max_length=60),
        ),
        migrations.AddField(
            model_name="apikey",
            name="last_used_at",
            field=models.DateTimeField(blank=True, null=True),
        ),
    ]
