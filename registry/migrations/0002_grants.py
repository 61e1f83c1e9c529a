from django.db import migrations

# Only rows believed now count, so a role removed by back-dating grants nothing.
GRANTS = """
CREATE VIEW registry_grant AS
    -- A role at the NMI itself.
    SELECT participant_id, nmi, role, from_date, to_date
    FROM registry_role WHERE superseded_at IS NULL
UNION ALL
    -- A premises' network and FRMP see its secondary settlement points.
    SELECT r.participant_id, n.nmi, r.role,
        greatest(n.from_date, r.from_date), least(n.to_date, r.to_date)
    FROM registry_nmi n JOIN registry_role r ON r.nmi = n.premises_nmi
    WHERE n.premises_nmi > '' AND r.role IN ('LNSP', 'ENM', 'FRMP')
        AND n.superseded_at IS NULL AND r.superseded_at IS NULL
        AND n.from_date <= r.to_date AND r.from_date <= n.to_date
UNION ALL
    -- A parent's FRMP sees its on-market children.
    SELECT r.participant_id, n.nmi, r.role,
        greatest(n.from_date, r.from_date), least(n.to_date, r.to_date)
    FROM registry_nmi n JOIN registry_role r ON r.nmi = n.parent_nmi
    WHERE n.parent_nmi > '' AND n.status IN ('A', 'D') AND r.role = 'FRMP'
        AND n.superseded_at IS NULL AND r.superseded_at IS NULL
        AND n.from_date <= r.to_date AND r.from_date <= n.to_date
"""


class Migration(migrations.Migration):
    dependencies = [("registry", "0001_initial")]

    operations = [migrations.RunSQL(GRANTS, "DROP VIEW registry_grant")]
