"""Turns a whole market's run into a participant's files, and those into its shadow."""

import io
import zipfile
from contextlib import contextmanager

from django.db import transaction

from msats.shadow import ownership
from msats.shadow.export import participant_files
from msats.shadow.reconciliation import by_nmi, comparison
from registry.core.files.csv_writer import zipped
from tests.support import aemo_files
from tests.support.markets import load_files, set_clock, settle


@contextmanager
def then_emptied():
    """What is stored inside is gone afterwards, so that the database can be another home."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def exported(run, participant_id):
    """By name, as `msats export --for` writes them."""
    archive = zipfile.ZipFile(
        io.BytesIO(b"".join(zipped(participant_files.files(run, participant_id))))
    )
    return {name: archive.read(name) for name in archive.namelist()}


def open_shadow(participant_id, on="2026-11-20T09:00"):
    set_clock(on)
    ownership.become(participant_id)


def reconcile(first, last=None, **options):
    return comparison.reconcile(settle(first, last), **options)


def causes(found):
    return {(str(node.day), node.tni, cause): amount for node, cause, amount in found.causes()}


def nmi_differences(found):
    return list(by_nmi.differences(found, by_nmi.wanted(found)))


def check_the_day(**changed):
    """Load the small book with some of its files changed, and reconcile its day."""
    load_files(aemo_files.book(**changed))
    return reconcile(aemo_files.DAY)
