from django.db import migrations


class Migration(migrations.Migration):
    """Django cannot declare a partitioned table, so the empty one is remade as one."""

    dependencies = [("mdm", "0001_initial")]

    operations = [
        migrations.RunSQL(
            [
                "CREATE TABLE mdm_partitioned (LIKE mdm_intervalday INCLUDING CONSTRAINTS)"
                " PARTITION BY RANGE (day)",
                "DROP TABLE mdm_intervalday",
                "ALTER TABLE mdm_partitioned RENAME TO mdm_intervalday",
                "ALTER TABLE mdm_intervalday ADD PRIMARY KEY (day, nmi, suffix, version)",
                # So that a run can tell at once whether it needs profiles.
                "CREATE INDEX mdm_coarse_days ON mdm_intervalday (day) WHERE intervals < 288",
            ]
        )
    ]
