from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0002_grants"),
    ]

    operations = [
        migrations.CreateModel(
            name="Shadow",
            fields=[
                ("id", models.SmallIntegerField(default=1, primary_key=True, serialize=False)),
                ("participant_id", models.CharField(max_length=10)),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.CheckConstraint(condition=models.Q(("id", 1)), name="shadow_is_single")
                ],
            },
        ),
    ]
