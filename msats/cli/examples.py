"""Copies out the tutorials' files, for those who installed without a clone."""

import shutil
from argparse import Namespace
from pathlib import Path

from registry.core.errors import Refused

# In a clone this is a link to the top folder `examples`. A wheel holds the files themselves.
_FILES = Path(__file__).with_name("example_files")


def run(options: Namespace) -> None:
    folder: Path = options.folder
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise Refused(f"{folder}: is there already. Name a new or an empty folder.")
        for each in sorted(_FILES.rglob("*")):
            if each.is_file() and each.suffix != ".pyc":
                copy = folder / each.relative_to(_FILES)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(each, copy)
    except OSError as error:
        raise Refused(f"{folder}: cannot be written: {error.strerror}") from error
    print(f"Wrote a small market, aseXML messages and a gateway to {folder}.")
