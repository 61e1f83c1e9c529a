from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0004_concurrent_writes"),
    ]

    operations = [
        migrations.RemoveIndex(
            model_name="inventory",
            name="inventory_nmi",
        ),
        migrations.RemoveIndex(
            model_name="meter",
            name="meter_nmi",
        ),
        migrations.RemoveIndex(
            model_name="register",
            name="register_nmi",
        ),
        migrations.AddIndex(
            model_name="inventory",
            index=models.Index(
                fields=["nmi", "device", "schedule"], name="inventory_nmi_device_schedule"
            ),
        ),
        migrations.AddIndex(
            model_name="meter",
            index=models.Index(fields=["nmi", "serial"], name="meter_nmi_serial"),
        ),
        migrations.AddIndex(
            model_name="register",
            index=models.Index(
                fields=["nmi", "serial", "register_id"], name="register_nmi_serial_register_i"
            ),
        ),
    ]
