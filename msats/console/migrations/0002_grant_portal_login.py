from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("console", "0001_initial")]

    operations = [
        migrations.AlterModelOptions(
            name="member",
            options={
                "permissions": [("grant_portal_login", "Can grant a login to the portal")],
                "verbose_name": "portal user",
            },
        )
    ]
