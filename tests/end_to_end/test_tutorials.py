"""The manual's commands work as they are written, and print what it shows."""

import shutil

import pytest

from tests.docs import transcripts


@pytest.mark.skipif(not shutil.which("curl"), reason="the tutorials use curl")
@pytest.mark.parametrize(
    "page",
    [
        "try-the-hub.md",
        "transfer-a-customer.md",
        "write-a-gateway.md",
        "check-a-bill.md",
        "audit-a-run.md",
        "join-the-market.md",
    ],
)
def test_a_tutorial_prints_what_it_shows(page):
    transcripts.check(page)
