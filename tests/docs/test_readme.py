"""Each of the README's three uses is the start of a tutorial, whose output another test checks."""

import pytest

from tests.docs import transcripts
from tests.support.paths import ROOT, manual


@pytest.mark.parametrize(
    ("use", "tutorial"),
    [
        ("Check your bill", "check-a-bill.md"),
        ("Test your gateway", "write-a-gateway.md"),
        ("Run a market", "run-a-market.md"),
    ],
)
def test_a_use_has_its_tutorials_commands_and_output(use, tutorial):
    section = (ROOT / "README.md").read_text().split(f"\n## {use}\n")[1].split("\n## ")[0]
    (brief,) = transcripts.steps(section)
    parts = brief.commands.split("\n\n")
    whole = transcripts.steps(manual(tutorial))[: len(parts)]
    assert [each.strip() for each in parts] == [each.commands.strip() for each in whole]
    assert brief.shown.replace("...", "").strip()
    assert transcripts.agrees(brief.shown, "".join(each.shown for each in whole))
