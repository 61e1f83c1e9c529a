"""Files that others wrote, which may not be kept in this repository."""

import os
from functools import cache
from pathlib import Path

import pytest
from lxml import etree

FOLDER = os.environ.get("MSATS_REFERENCE_DATA")


def path(name):
    if not FOLDER:
        pytest.skip("needs AEMO's files: set MSATS_REFERENCE_DATA to the folder that holds them")
    return Path(FOLDER) / name


@cache
def schema(release):
    return etree.XMLSchema(file=str(path(f"data/asexml/{release}/aseXML_{release}.xsd")))
