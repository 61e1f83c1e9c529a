"""Writes the market as it stood at one instant, while it goes on running."""

import os
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

from django.conf import settings
from django.db import connection
from psycopg.sql import SQL, Identifier

import msats
from msats.ops import database
from msats.ops.backups import catalogue, manifest
from msats.ops.backups.manifest import Manifest
from registry.core import bulk_sql, clock, jobs
from registry.core.errors import Refused
from registry.core.locks import Lock
from registry.core.market_time import iso


def write(path: Path) -> Manifest:
    """The file appears whole or not at all, and only this user can read it."""
    try:
        with TemporaryDirectory(dir=path.parent, prefix=".msats-") as folder:
            (part := Path(folder, "part")).touch(0o600)
            # The claim keeps a restore from emptying the tables under us.
            with (
                jobs.claim("backup"),
                bulk_sql.consistent_snapshot(),
                zipfile.ZipFile(part, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            ):
                made = _write_tables(archive)
            with part.open("rb") as stream:
                os.fsync(stream.fileno())
            part.replace(path)
    except OSError as error:
        raise Refused(f"{path} cannot be written: {error.strerror}") from error
    return made


def _write_tables(archive: zipfile.ZipFile) -> Manifest:
    catalogue.use_portable_text()
    if "registry_clock" not in (tables := catalogue.tables()):
        raise Refused("There is no market here to back up. Check MSATS_HOME or DATABASE_URL.")
    now, counts = clock.now(), {}
    for table, columns in tables.items():
        query = SQL("COPY (SELECT {} FROM {} WHERE {}) TO STDOUT").format(
            SQL(", ").join(map(Identifier, columns)),
            Identifier(table),
            table != Lock._meta.db_table,
        )
        with (
            archive.open(f"tables/{table}.tsv", "w", force_zip64=True) as member,
            connection.wrap_database_errors,
            connection.connection.cursor() as cursor,
        ):
            with cursor.copy(query) as copy:
                for chunk in copy:
                    member.write(chunk)
            counts[table] = cursor.rowcount
    made = Manifest(
        software_version=msats.__version__,
        is_sandbox=settings.SANDBOX,
        market_time=iso(now),
        migrations=catalogue.migrations(),
        columns=tables,
        rows=counts,
        partitions=catalogue.partitions(list(tables)),
        next_ids={
            table: database.rows(f"SELECT last_value + is_called::int FROM {sequence}")[0][0]
            for table, sequence in catalogue.sequences(tables).items()
        },
    )
    archive.writestr(manifest.NAME, made.as_json())
    return made
