"""Standing data as rows of named columns, loaded through the market folder's reader."""

import csv
import io
from collections import defaultdict
from unittest import mock

from tests.support.markets import load_files

NEW, OTHER = "4103000099", "4103000098"
START = "2026-11-01"


def _row(file, usual, columns):
    return [(file, {**usual, "from_date": START, "to_date": "", **columns})]


def nmi(nmi=NEW, **columns):
    usual = {"jurisdiction": "NSW", "classification": "LARGE", "status": "A"}
    return _row("nmis", {"nmi": nmi, **usual, "tni": "NAAA", "dlf_code": "LV01"}, columns)


def role(role, participant_id, nmi=NEW, **columns):
    return _row("roles", {"nmi": nmi, "role": role, "participant_id": participant_id}, columns)


def meter(install_type, nmi=NEW, serial="M1", **columns):
    return _row("meters", {"nmi": nmi, "serial": serial, "install_type": install_type}, columns)


def datastream(suffix, nmi=NEW, **columns):
    return _row("datastreams", {"nmi": nmi, "suffix": suffix, "type": "I", "status": "A"}, columns)


def participant(participant_id, categories, **columns):
    usual = {"participant_id": participant_id, "name": "A name", "categories": categories}
    return _row("participants", usual, columns)


def registration(participant_id, category, status, **columns):
    usual = {"participant_id": participant_id, "category": category, "status": status}
    return _row("registrations", {**usual, "reason": "A reason"}, columns)


def row(file, **columns):
    return _row(file, {}, columns)


def point(name=NEW, install_type="COMMS4", *, roles=None, from_date=START, **columns):
    """A whole point that meets the rules. A role set to None is left out."""
    network = {"LNSP": "WIRESCO"}
    if columns.get("parent_nmi"):
        network = {"ENM": "EMBEDCO"}
    elif columns.get("premises_nmi"):
        network = {"NMISP": "NMISPCO"}
    holders = {"FRMP": "RETAILA", "MC": "METERMC", "MPB": "METERMP", "MDP": "METERMDP", **network}
    rows = nmi(name, from_date=from_date, **columns)
    rows += meter(install_type, name, from_date=from_date) if install_type else []
    for each, holder in (holders | (roles or {})).items():
        rows += role(each, holder, name, from_date=from_date) if holder else []
    return rows


def apply(*groups):
    """Load the rows as one change. Returns its notes and warnings."""
    alike = defaultdict(list)
    for file, columns in (each for group in groups for each in group):
        alike[file, tuple(columns)].append(columns.values())
    files = {}
    for number, ((file, header), rows) in enumerate(alike.items()):
        text = io.StringIO()
        csv.writer(text).writerows([header, *rows])
        files[f"{number}/{file}.csv"] = text.getvalue()
    return load_files(files)


def store_unchecked(*groups):
    """As a release that lacked a rule would have."""
    with (
        mock.patch("registry.changes.breaches.problems", return_value=()),
        mock.patch("registry.changes.invalid_edits.problems", return_value=()),
    ):
        apply(*groups)
