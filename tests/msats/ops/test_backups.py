"""Backups, in one process. `commands/test_deployment.py` moves one between homes."""

import json
import stat
import zipfile

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from b2b.models import ApiKey, Gateway, Message
from msats.mdm.models import Delivery, IntervalDay
from msats.ops.backups import catalogue, reader, snapshots, writer
from registry.core import clock
from registry.core.errors import Refused
from registry.models import Nmi
from tests.support import markets


@pytest.fixture
def backup(db, tmp_path):
    markets.open_example("2026-11-12T09:00")
    Gateway.objects.create(participant_id="RETAILA", b2b_url="https://gateway.example")
    sent = {"sender": "RETAILA", "received_at": clock.now(), "state": "done"}
    Message.objects.create(status="Reject", outcome="Reject", rejected_ids=['T "1", \\'], **sent)
    # An upgrade reads this for refusals, and must get past it.
    cut_off = {"contents": "1 TransactionAcknowledgement", "body": b'<a status="Reject'}
    Message.objects.create(status="Accept", **cut_off, **sent)
    ApiKey.objects.create(name="Gateway", issued_at=clock.now(), last_used_at=clock.now())
    # As if each had committed.
    connection.check_constraints()
    writer.write(tmp_path / "market.zip")
    return tmp_path / "market.zip"


def rewritten(path, name, change):
    copy = path.with_name("changed.zip")
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(copy, "w") as target:
        for each in source.namelist():
            if (
                content := change(source.read(each)) if each == name else source.read(each)
            ) is not None:
                target.writestr(each, content)
    return copy


def saying(**fields):
    return lambda text: json.dumps(json.loads(text) | fields)


@pytest.mark.slow
def test_a_bad_backup_is_refused_and_changes_nothing(backup):
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    User.objects.create(username="since")
    connection.check_constraints()
    for name, change, words in [
        ("manifest.json", lambda text: None, "not a backup"),
        ("manifest.json", lambda text: b"[1]", "manifest cannot be read"),
        ("manifest.json", saying(format=2), "later release"),
        ("manifest.json", saying(migrations={"b2b": "9999_later"}), "lacks its migration"),
        ("manifest.json", saying(partitions=[["auth_user_", "auth_user", "; DROP"]]), "manifest"),
        ("tables/registry_role.tsv", lambda text: None, "lacks tables/registry_role"),
        (
            "tables/registry_role.tsv",
            lambda text: text.partition(b"\n")[2],
            "rows of registry_role",
        ),
        ("tables/registry_role.tsv", lambda text: text.replace(b"2025-", b"soon-"), "is damaged"),
    ]:
        with pytest.raises(Refused, match=words):
            reader.restore(rewritten(backup, name, change), rewind=True)
    with pytest.raises(Refused, match="not empty"):
        reader.restore(backup)
    backup.write_bytes(backup.read_bytes()[:-100])
    with pytest.raises(Refused, match="is damaged"):
        reader.restore(backup, rewind=True)
    assert (User.objects.count(), Nmi.objects.count()) == (1, 7)


@pytest.mark.slow
def test_a_backup_from_before_a_migration_is_migrated(backup):
    current, older = catalogue.migrations(), backup.with_name("older.zip")
    earlier = {"ops": None, "admin": "0001_initial", "b2b": "0005_key_names_and_last_use"}
    MigrationExecutor(connection).migrate(list(earlier.items()))
    assert "ops_logintry" not in writer.write(older).columns
    call_command("migrate", verbosity=0)

    reader.restore(older, rewind=True)
    assert catalogue.migrations() == current
    assert "ops_logintry" in catalogue.tables()
    assert IntervalDay.objects.count() == 9
    assert dict(Message.objects.values_list("status", "outcome")) == {
        "Reject": "Reject",
        "Accept": "",
    }
    totals = markets.settle("2026-11-08").totals
    assert str(totals.get(participant_id="RETAILB").energy_amount) == "-19564.42"


def test_a_real_market_and_a_sandbox_are_kept_apart(backup, settings):
    real = rewritten(backup, "manifest.json", saying(is_sandbox=False))
    tables = [model.objects.order_by("pk").values() for model in (ApiKey, Delivery, Message)]
    before = [list(each.all()) for each in tables]
    reader.restore(real, rewind=True)
    assert [list(each) for each in tables] == before and before[1][0]["summary"]
    assert Gateway.objects.get().b2b_url == ""
    settings.SANDBOX = False
    with pytest.raises(Refused, match="It is a sandbox's"):
        reader.restore(backup)
    for refused in (snapshots.save, snapshots.restore, lambda _: snapshots.names()):
        with pytest.raises(Refused, match="Only a sandbox"):
            refused("before")


@pytest.mark.parametrize("name", ["../up", "", ".hidden", "a/b"])
def test_a_snapshots_name_is_no_path(name):
    with pytest.raises(Refused, match="A name is"):
        snapshots.save(name)
