"""The example files in a page of the manual: a file's name, and then its block of CSV."""

import re

from tests.support.markets import load_files
from tests.support.paths import manual


def files(page):
    text = manual(page)
    return dict(re.findall(r"^`(\w+\.csv)`\n```csv\n(.*?)```", text, re.MULTILINE | re.DOTALL))


def load(page):
    return load_files(files(page))
