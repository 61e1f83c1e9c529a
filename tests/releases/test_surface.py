"""A program written against a release finds all that it used, and the migrations never change."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from tests.releases.trees import TODAY

pytestmark = pytest.mark.xdist_group("releases")

SCRIPT = Path(__file__).with_name("surface.py")


@cache
def surface(tree):
    # With -P, the script's neighbours cannot stand in for the tree's modules.
    command = [sys.executable, "-P", SCRIPT]
    done = subprocess.run(
        command, env=os.environ | tree.environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert Path(found["root"]) == tree.root
    return found["parts"]


@pytest.mark.parametrize(
    "part", ["commands", "settings", "routes", "api", "tasks", "modules", "mdff", "migrations"]
)
def test_all_that_a_release_offered_remains_and_no_more_is_demanded(release, part):
    then, now = surface(release)[part], surface(TODAY)[part]
    assert then["offers"]
    faults = [f"No longer so: {each}" for each in sorted({*then["offers"]} - {*now["offers"]})]
    faults += [
        f"Newly required by {name}: {each}"
        for name, demanded in then["demands"].items()
        for each in now["demands"].get(name, ())
        if each not in demanded
    ]
    assert not faults, "\n".join(faults)
