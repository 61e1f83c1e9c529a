from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("b2b", "0002_multipart_type")]

    operations = [
        migrations.AlterModelOptions(
            name="message",
            options={
                "permissions": [
                    ("read_meter_passwords", "Can read meter passwords in messages"),
                    ("read_customer_details", "Can read customers' details in messages"),
                ]
            },
        )
    ]
