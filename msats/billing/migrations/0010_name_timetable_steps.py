from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0009_published_cases"),
    ]

    operations = [
        migrations.AlterModelOptions(
            name="timetablerow",
            options={"verbose_name": "timetable step"},
        ),
    ]
