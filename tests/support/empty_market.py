"""Makes an empty market once, for every test that is not about a home's first start."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

# The process that hands out tests makes it, and names it here for its workers.
_MADE = "EMPTY_MARKET_FOR_TESTS"


def is_made():
    return _MADE in os.environ


def folder():
    """PostgreSQL's folder, as a first start and a stop leave it."""
    if not is_made():
        parent = Path(tempfile.mkdtemp(prefix="msats-test-", dir="/tmp"))
        parent.chmod(0o711)
        atexit.register(shutil.rmtree, parent)
        environment = os.environ | {"MSATS_HOME": str(parent / "home")}
        for name in ("clock", "stop"):
            command = [sys.executable, "-m", "msats", name]
            subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
        os.environ[_MADE] = str(parent / "home/postgres")
    return os.environ[_MADE]


def copy_to(home):
    home.mkdir(exist_ok=True)
    home.chmod(0o711)
    # Unlike shutil, cp keeps the owner, who is not us when we are root.
    subprocess.run(["cp", "-Rp", folder(), home], check=True)
