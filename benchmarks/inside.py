"""The steps that need Django. Each runs in a process of its own, and prints JSON."""

import json
import sys
import time
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from django.apps import apps
from django.conf import settings
from django.db import connection, transaction

from msats.site import startup

# What a message of change requests adds, each table after those that it points to.
_WRITTEN = (
    "b2b.Message",
    "b2b.InboundTransaction",
    "b2b.QueueItem",
    "cats.ChangeRequest",
    "cats.StatusChange",
)


def addresses() -> dict[str, str]:
    own = settings.DATABASES["default"]
    query = urlencode({"user": own["USER"], "host": own["HOST"]})
    return {
        "DATABASE_URL": f"postgresql:///{own['NAME']}?{query}",
        "CELERY_BROKER_URL": settings.CELERY_BROKER_URL,
    }


def session() -> str:
    """The cookie of an administrator who has logged in."""
    from django.contrib.auth.models import User
    from django.test import Client

    client = Client()
    client.force_login(
        User.objects.get_or_create(username="a", is_staff=True, is_superuser=True)[0]
    )
    return client.cookies["sessionid"].value


def write_book(folder: str, participant_id: str) -> None:
    """What `msats export --for` writes of the last run, but for the readings and their reports."""
    from msats.settlement.models import Run
    from msats.shadow.export import bill, market_data, snapshot
    from msats.shadow.export.formats import Export
    from msats.shadow.export.visible_days import VisibleDays
    from registry.core.files.csv_writer import write_file

    export = Export(Run.objects.latest("id"), participant_id)
    visible = VisibleDays(export)
    for file in chain(
        bill.files(export), market_data.files(export, visible), snapshot.files(export, visible)
    ):
        write_file(Path(folder), file)


def bulk_create_again() -> float:
    """Takes out the hub's rows, and times putting them back."""
    models: list[Any] = [apps.get_model(name) for name in _WRITTEN]
    rows = {model: list(model.objects.all()) for model in models}
    with connection.cursor() as cursor:
        empty = f"TRUNCATE {', '.join(model._meta.db_table for model in models)} CASCADE"
        cursor.execute(empty)
        started = time.perf_counter()
        with transaction.atomic():
            for model, own in rows.items():
                model.objects.bulk_create(own)
        seconds = time.perf_counter() - started
        cursor.execute(empty)
    return seconds


if __name__ == "__main__":
    startup.open_market(broker=True)
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
