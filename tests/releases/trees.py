"""A tree of our code that other processes can run: today's, or a release's from git."""

import os
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement


@dataclass(frozen=True)
class Tree:
    root: Path
    # Packages that it pins, where they are not the installed ones.
    packages: Path | None = None

    @property
    def environment(self):
        """Puts this tree ahead of whichever one is installed."""
        folders = filter(None, (self.root, self.packages))
        return {"PYTHONPATH": os.pathsep.join(map(str, folders))}


TODAY = Tree(Path(__file__).parents[2])


def unpack(commit, folder):
    _require(commit)
    tree = Tree(folder / "code", folder / "packages")
    tree.root.mkdir()
    archive = _run("git", "archive", commit)
    _run("tar", "-x", "-C", tree.root, input=archive)
    # Otherwise a newer PostgreSQL would make the old home too, and so could always open it.
    if pins := _pins_not_installed(tree.root / "requirements.txt"):
        _run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", tree.packages, *pins)
    # A folder that is wrong would leave the installed code to be compared with itself.
    where = "import msats; print(msats.__file__)"
    found = _run(sys.executable, "-c", where, env=os.environ | tree.environment, cwd=folder)
    assert Path(found.decode().strip()).is_relative_to(tree.root)
    return tree


def _require(commit):
    lookup = ["git", "cat-file", "-e", f"{commit}^{{commit}}"]
    try:
        is_here = not subprocess.run(lookup, cwd=TODAY.root, capture_output=True).returncode
    except FileNotFoundError:
        is_here = False
    if not is_here:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"The released commit {commit[:7]} is not here. In a clone: git fetch --unshallow")


def _pins_not_installed(requirements):
    lines = (line.partition("#")[0].strip() for line in requirements.read_text().splitlines())
    return [
        f"{pin.name}{pin.specifier}"
        for pin in map(Requirement, filter(None, lines))
        if (not pin.marker or pin.marker.evaluate()) and not _is_installed(pin)
    ]


def _is_installed(pin):
    try:
        return pin.specifier.contains(metadata.version(pin.name), prereleases=True)
    except metadata.PackageNotFoundError:
        return False


def _run(*command, cwd=TODAY.root, **options):
    done = subprocess.run(command, cwd=cwd, capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout
