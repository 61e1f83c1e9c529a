"""A sandbox's named backups, kept in its home, to go back to between one test and the next."""

import re
from pathlib import Path

from django.conf import settings

from msats.ops.backups import reader, writer
from msats.ops.backups.manifest import Manifest
from msats.site import home
from registry.core.errors import Refused, quoted


def _folder() -> Path:
    if not settings.SANDBOX:
        raise Refused("Only a sandbox has snapshots. For this market, use `msats backup`.")
    return home.path() / "snapshots"


def _path(name: str) -> Path:
    folder = _folder()
    if not re.fullmatch(r"\w[\w.-]{0,63}", name, re.ASCII):
        raise Refused(f"A name is up to 64 letters, digits, dots and dashes, not {quoted(name)}")
    return folder / f"{name}.zip"


def names() -> list[str]:
    return sorted(path.stem for path in _folder().glob("*.zip"))


def save(name: str) -> Manifest:
    path = _path(name)
    home.prepare()
    path.parent.mkdir(mode=0o700, exist_ok=True)
    return writer.write(path)


def restore(name: str) -> Manifest:
    if not (path := _path(name)).exists():
        raise Refused(f"There is no snapshot {name}. There are: {', '.join(names()) or 'none'}")
    return reader.restore(path, rewind=True)
