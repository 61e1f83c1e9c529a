from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("cats", "0002_night_date"),
    ]

    operations = [
        migrations.AlterField(
            model_name="changereason",
            name="effect",
            field=models.CharField(
                choices=[
                    ("transfer", "Gives roles to new holders, one request at a time for each NMI"),
                    ("reversal", "Undoes a completed transfer"),
                    ("actual_date", "Gives another request its actual change date"),
                    ("create", "Creates an NMI"),
                    ("backdate", "Moves an NMI's start earlier"),
                    ("cessation", "Ends its initiator's FRMP role"),
                    ("change", "Changes standing data or roles"),
                    ("declassify", "Ends the DRSP role"),
                ],
                max_length=12,
            ),
        ),
    ]
