"""`msats examples` copies out the tutorials' files."""

from argparse import Namespace

import pytest

from msats.cli import examples
from registry.core.errors import Refused
from tests.support.paths import ROOT


def test_it_writes_every_example_and_never_over_a_users_files(tmp_path):
    examples.run(Namespace(folder=tmp_path / "new"))
    for name in ("gateway.py", "transfer.xml", "market/prices/PRICE_AND_DEMAND_202611_NSW1.csv"):
        assert (tmp_path / "new" / name).read_bytes() == (ROOT / "examples" / name).read_bytes()

    edited = tmp_path / "new/gateway.py"
    edited.write_text("mine")
    for folder, reason in (
        (edited.parent, "is there"),
        (edited, "is there"),
        (edited / "a", "Not a"),
    ):
        with pytest.raises(Refused, match=reason):
            examples.run(Namespace(folder=folder))
    assert edited.read_text() == "mine"
