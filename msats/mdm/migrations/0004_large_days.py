from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("mdm", "0003_shadow"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="intervalday",
            index=models.Index(
                condition=models.Q(("throughput__gt", 100000000)),
                fields=["day", "nmi"],
                name="mdm_large_days",
            ),
        ),
    ]
