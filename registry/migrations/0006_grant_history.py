from django.db import migrations, models

# The three parts of registry_grant, with the rows that are no longer believed too.
GRANT_HISTORY = """
CREATE VIEW registry_granthistory AS
    SELECT participant_id, nmi, nmi AS role_nmi, from_date, to_date, recorded_at, superseded_at
    FROM registry_role WHERE recorded_at < coalesce(superseded_at, 'infinity')
UNION ALL {premises} UNION ALL {parent}
"""
BEHIND = """
    SELECT r.participant_id, n.nmi, r.nmi,
        greatest(n.from_date, r.from_date), least(n.to_date, r.to_date),
        greatest(n.recorded_at, r.recorded_at), least(n.superseded_at, r.superseded_at)
    FROM registry_nmi n JOIN registry_role r ON r.nmi = n.{link}
    WHERE n.{link} > '' AND {condition}
        AND n.from_date <= r.to_date AND r.from_date <= n.to_date
        AND greatest(n.recorded_at, r.recorded_at)
            < least(n.superseded_at, r.superseded_at, 'infinity')
"""


class Migration(migrations.Migration):
    dependencies = [("registry", "0005_index_whole_keys")]

    operations = [
        migrations.RunSQL(
            GRANT_HISTORY.format(
                premises=BEHIND.format(
                    link="premises_nmi", condition="r.role IN ('LNSP', 'ENM', 'FRMP')"
                ),
                parent=BEHIND.format(
                    link="parent_nmi", condition="n.status IN ('A', 'D') AND r.role = 'FRMP'"
                ),
            ),
            "DROP VIEW registry_granthistory",
        ),
        migrations.CreateModel(
            name="GrantHistory",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "participant_id",
                        "nmi",
                        "from_date",
                        "recorded_at",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("participant_id", models.CharField(max_length=10)),
                ("nmi", models.CharField(max_length=10)),
                ("role_nmi", models.CharField(max_length=10)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField()),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(null=True)),
            ],
            options={"managed": False, "default_permissions": ()},
        ),
    ]
