from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("b2b", "0001_initial")]

    operations = [
        migrations.AddField(
            model_name="message",
            name="multipart_type",
            field=models.TextField(db_default="", default=""),
        ),
    ]
