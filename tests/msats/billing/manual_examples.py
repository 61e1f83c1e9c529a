"""The example files in a page of the manual: a file's name, and then its block of CSV."""

import re

from tests.support.markets import load_files
from tests.support.paths import manual


def files_in(text):
    return dict(re.findall(r"^`(\w+\.csv)`\n+```csv\n(.*?)```", text, re.MULTILINE | re.DOTALL))


def files(page):
    return files_in(manual(page))


def load(page):
    return load_files(files(page))
