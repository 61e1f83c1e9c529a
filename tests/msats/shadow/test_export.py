"""A participant's files, from the worked example's run."""

import io
import re
import zipfile

import pytest
from lxml import etree

from msats.billing.statements import documents
from registry.access import Caller
from registry.core.files.csv_writer import zipped
from tests.support import reference, shadows
from tests.support.markets import BULK, FACTORY, SITE, holder, open_example, settle

pytestmark = [pytest.mark.django_db, pytest.mark.slow]
DAY = "2026-11-08"


@pytest.fixture
def run():
    open_example("2026-11-12T09:00")
    return settle(DAY)


def unpacked(files):
    for name, content in files.items():
        if name.endswith(".zip"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            yield from ((member, archive.read(member)) for member in archive.namelist())
        else:
            yield name, content


def test_the_messages_are_valid_against_aemos_schema(run):
    schema = reference.schema("r39_p1")
    messages = [
        text for name, text in unpacked(shadows.exported(run, "RETAILA")) if name.endswith(".xml")
    ]
    assert len(messages) >= 10
    for text in messages:
        schema.assertValid(etree.fromstring(text))


def test_the_mms_tables_have_aemos_names_and_columns(run):
    columns = reference.path("data/mms/columns_v5.7.tsv").read_text().upper()
    files = shadows.exported(run, "RETAILA")
    # The data model that we have leaves out TRADINGPRICE.
    tables = {name: files[name] for name in files if re.match("mms/(?!TRADINGPRICE)", name)}
    assert len(tables) == 3
    for name, text in tables.items():
        table = re.match(r"mms/(\w+)_RETAILA", name)[1]
        for column in text.decode().splitlines()[1].split(",")[4:]:
            assert re.search(rf"\b{table}\t(.*\t)?{column}\t", columns), (table, column)


def test_a_participants_files_hold_nothing_of_anothers_points(run):
    for participant_id in {holder(SITE, DAY), holder(FACTORY, DAY)}:
        everything = b"".join(text for _, text in unpacked(shadows.exported(run, participant_id)))
        assert BULK.encode() not in everything
        for nmi in (SITE, FACTORY):
            assert (nmi.encode() in everything) == (holder(nmi, DAY) == participant_id)


def test_the_download_of_a_run_has_the_same_files(run):
    download = zipfile.ZipFile(
        io.BytesIO(b"".join(zipped(documents.download(run, Caller("RETAILA")))))
    )
    inside = {
        name.removeprefix("aemo/") for name in download.namelist() if name.startswith("aemo/")
    }
    assert inside == shadows.exported(run, "RETAILA").keys()
