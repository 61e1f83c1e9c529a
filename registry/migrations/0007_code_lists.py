import datetime

from django.db import migrations, models

import registry.models.guards


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0006_grant_history"),
    ]

    operations = [
        migrations.CreateModel(
            name="EmbeddedNetwork",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "network_code",
                    models.CharField(
                        db_collation="C", max_length=10, verbose_name="embedded network code"
                    ),
                ),
                (
                    "description",
                    models.CharField(blank=True, max_length=200, verbose_name="description"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["network_code"], name="embeddednetwork_network_code"),
                    models.Index(fields=["recorded_at", "id"], name="embeddednetwork_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="embeddednetwork_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="embeddednetwork_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="embeddednetwork_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("network_code",), name="embeddednetwork_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="NetworkTariff",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "tariff_code",
                    models.CharField(db_collation="C", max_length=10, verbose_name="tariff code"),
                ),
                (
                    "participant_id",
                    models.CharField(
                        db_collation="C",
                        help_text="The LNSP, or an embedded network's ENM.",
                        max_length=10,
                        verbose_name="participant ID",
                    ),
                ),
                (
                    "description",
                    models.CharField(blank=True, max_length=200, verbose_name="description"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["tariff_code"], name="networktariff_tariff_code"),
                    models.Index(fields=["recorded_at", "id"], name="networktariff_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="networktariff_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="networktariff_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="networktariff_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("tariff_code", "participant_id"), name="networktariff_history"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="ProfileName",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("recorded_at", models.DateTimeField()),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                ("from_date", models.DateField()),
                ("to_date", models.DateField(default=datetime.date(9999, 12, 31))),
                (
                    "profile_name",
                    models.CharField(db_collation="C", max_length=10, verbose_name="profile name"),
                ),
                (
                    "description",
                    models.CharField(blank=True, max_length=200, verbose_name="description"),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["profile_name"], name="profilename_profile_name"),
                    models.Index(fields=["recorded_at", "id"], name="profilename_recorded"),
                    models.Index(
                        condition=models.Q(("superseded_at__isnull", False)),
                        fields=["superseded_at", "id"],
                        name="profilename_superseded",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("from_date__lte", models.F("to_date"))),
                        name="profilename_dates_in_order",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("recorded_at__lte", models.F("superseded_at"))),
                        name="profilename_times_in_order",
                    ),
                    registry.models.guards.HistoryGuard(
                        key=("profile_name",), name="profilename_history"
                    ),
                ],
            },
        ),
    ]
