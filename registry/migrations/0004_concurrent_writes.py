from django.db import migrations, models

# Every Dated table's overlap trigger, in any application, that was made before writers could share.
_SHARE_TRIGGER_LOCKS = r"""
DO $$
DECLARE definition text;
BEGIN
    FOR definition IN
        SELECT pg_get_functiondef(oid) FROM pg_proc
        WHERE proname LIKE '%\_history\_overlap' AND prosrc NOT LIKE '%msats.writing%'
        AND pg_function_is_visible(oid)
    LOOP
        EXECUTE regexp_replace(
            definition,
            'PERFORM pg_advisory_xact_lock(\([^;]*;)',
            'IF current_setting(''msats.writing'', true) = ''on'' THEN'
            ' PERFORM pg_advisory_xact_lock_shared\1'
            ' ELSE PERFORM pg_advisory_xact_lock\1 END IF;'
        );
    END LOOP;
END $$
"""

# A notice takes its ID again as its transaction commits, one transaction at a time. So IDs are in
# commit order, and a client that asks for those after the last it saw misses none.
_NUMBER_NOTICES = """
CREATE FUNCTION registry_number_notice() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('notices', 0));
    UPDATE registry_notice SET id = DEFAULT WHERE id = NEW.id;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER in_commit_order AFTER INSERT ON registry_notice
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
    WHEN (current_setting('msats.restoring', true) IS DISTINCT FROM 'on')
    EXECUTE FUNCTION registry_number_notice()
"""


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0003_shadow"),
    ]

    operations = [
        migrations.CreateModel(
            name="Lock",
            fields=[
                ("name", models.TextField(db_collation="C", primary_key=True, serialize=False)),
            ],
            options={"default_permissions": ()},
        ),
        migrations.RunSQL(
            [
                "ALTER TABLE registry_lock SET UNLOGGED",
                # The last time that the clock gave out, in real microseconds.
                "CREATE SEQUENCE registry_last_time OWNED BY registry_clock.last_stamp_at",
                _SHARE_TRIGGER_LOCKS,
                _NUMBER_NOTICES,
            ]
        ),
        migrations.AddField(
            model_name="change",
            name="ended_at",
            field=models.DateTimeField(db_index=True, null=True),
        ),
        migrations.CreateModel(
            name="NightJob",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[("pending", "Pending"), ("done", "Done"), ("parked", "Parked")],
                        default="pending",
                        max_length=8,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("retry_at", models.DateTimeField(blank=True, null=True)),
                ("error", models.TextField(blank=True)),
                ("day", models.DateField()),
                ("name", models.CharField(max_length=30)),
                ("skipped_by", models.TextField(blank=True)),
            ],
            options={
                "default_permissions": ("view", "change"),
                "indexes": [
                    models.Index(
                        condition=models.Q(("state", "done"), _negated=True),
                        fields=["day"],
                        name="night_job_open",
                    )
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("day", "name"), name="night_job_once")
                ],
            },
        ),
    ]
