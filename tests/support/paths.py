"""Where the repository keeps the files that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[2]


def manual(name):
    """The text of the manual's page of that name, whichever folder it is in."""
    (page,) = (ROOT / "docs").rglob(name)
    return page.read_text()
