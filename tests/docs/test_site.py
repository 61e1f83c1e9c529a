"""The manual builds as a site, and what the code generates in it is current."""

import json
import shutil

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from tests.docs import generated, transcripts
from tests.support.paths import ROOT

PAGES = sorted((ROOT / "docs").rglob("*.md"))


def build_site(root, out, **options):
    build(load_config(str(root / "mkdocs.yml"), site_dir=str(out), strict=True, **options))


@pytest.mark.slow
def test_the_site_builds_with_search_and_the_files_that_it_links_to(tmp_path):
    build_site(ROOT, tmp_path)
    index = json.loads((tmp_path / "search/search_index.json").read_text())
    assert "concepts/market.html#residue" in {each["location"] for each in index["docs"]}
    copy = tmp_path / "repository/examples/transfer.xml.txt"
    assert copy.read_text() == (ROOT / "examples/transfer.xml").read_text()


@pytest.mark.parametrize("target", ["gone.md", "index.md#gone", "../examples/gone.xml"])
def test_a_dead_link_fails_the_build(tmp_path, caplog, target):
    (tmp_path / "docs").mkdir()
    for name in ("mkdocs.yml", "docs/repository_links.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "docs/index.md").write_text(f"# Home\n\n[A link]({target})\n")
    with pytest.raises(Abort, match="1 warning"):
        build_site(tmp_path, tmp_path / "site", nav=["index.md"])
    assert "gone" in caplog.text


def test_the_generated_parts_are_current():
    texts = {page.name: page.read_text() for page in PAGES}
    stale = [name for name, text in texts.items() if generated.refreshed(text) != text]
    assert stale == [], "Run: python -m tests.docs"
    assert (
        generated.refreshed(texts["flags.md"].replace("--shards", "--parts")) == texts["flags.md"]
    )


@pytest.mark.parametrize(
    ("shown", "printed", "agrees"),
    [
        ("Owes $1.00\n", "Owes $1.00  \n", True),
        ("Owes $1.00\n", "Owes $1.01\n", False),
        ("", "A warning\n", False),
        ("First\n...\nLast\n", "First\n2\n3\nLast\n", True),
        ("First\n...\nLast\n", "First\nLast\nMore\n", False),
        ("At 2026-11-05T09:00:00.01+10:00\n", "At 2026-11-05T09:00:03.52+10:00\n", True),
        ("NMI 4103000004 on 2026-11-08\n", "NMI 4103000005 on 2026-11-08\n", False),
        ("NMI 4103000004 on 2026-11-08\n", "NMI 4103000004 on 2026-11-09\n", False),
    ],
)
def test_only_times_and_made_up_ids_may_differ_from_a_tutorial(shown, printed, agrees):
    assert transcripts.agrees(shown, printed) == agrees
