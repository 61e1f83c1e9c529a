import zipfile
from unittest import mock

import pytest

from registry.core.errors import Refused
from registry.core.files import zips
from tests.support.aemo_files import zipped


def test_a_zip_of_zips_has_its_index_read_once(tmp_path):
    inner = {f"{n}.zip": zipped({"prices.csv": f"row {n}"}) for n in range(100)}
    (path := tmp_path / "week.zip").write_bytes(zipped(inner))
    with mock.patch("zipfile.ZipFile", wraps=zipfile.ZipFile) as opening:
        assert len({each.head() for each in zips.sources(path)}) == 100
    outer = [call for call in opening.call_args_list if call.args[0].name == str(path)]
    assert len(outer) == 1


def test_zips_nest_eight_deep_and_no_more(tmp_path):
    content, path = b"text", tmp_path / "deep.zip"
    for _ in range(8):
        content = zipped({"inner": content})
    path.write_bytes(content)
    assert [each.head() for each in zips.sources(path)] == ["text"]
    path.write_bytes(zipped({"inner": content}))
    with pytest.raises(Refused, match="is a zip nested more than 8 deep"):
        zips.sources(path)


def test_a_members_name_is_limited(tmp_path):
    (path := tmp_path / "long.zip").write_bytes(zipped({"a/" * 500 + "a": "text"}))
    with pytest.raises(Refused, match="a name of over 1,000 characters"):
        zips.sources(path)
