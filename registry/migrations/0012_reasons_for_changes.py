from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0011_sample_tests_and_direct_billing"),
    ]

    operations = [
        migrations.AddField(
            model_name="change",
            name="reason",
            field=models.TextField(blank=True, db_default="", default=""),
        ),
        migrations.AddField(
            model_name="change",
            name="preview_id",
            field=models.UUIDField(blank=True, null=True),
        ),
        migrations.AddIndex(
            model_name="notice",
            index=models.Index(fields=["recorded_at"], name="notice_recorded"),
        ),
        migrations.AddIndex(
            model_name="change",
            index=models.Index(
                condition=models.Q(("preview_id__isnull", False)),
                fields=["preview_id"],
                name="change_preview",
            ),
        ),
    ]
