from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("mdm", "0002_partition_readings"),
    ]

    operations = [
        migrations.AddField(
            model_name="intervalday",
            name="datastream",
            field=models.CharField(
                blank=True,
                db_collation="C",
                db_default="",
                default="",
                max_length=2,
                verbose_name="datastream",
            ),
        ),
        migrations.AddIndex(
            model_name="intervalday",
            index=models.Index(
                condition=models.Q(("datastream__gt", "")),
                fields=["day", "nmi"],
                name="mdm_channels",
            ),
        ),
    ]
