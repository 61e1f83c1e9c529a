"""Installs a wheel and a git URL outside the checkout, and follows the manual with each.

`make installs` runs it. It installs what is committed. Under root it also runs as `nobody`, who
must be able to run the Python that is named.
"""

import os
import pwd
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.docs import transcripts
from tests.support.paths import ROOT

PAGES = ("check-a-bill.md", "run-a-market.md")


def accounts():
    yield pwd.getpwuid(os.geteuid()).pw_name, {}
    if os.geteuid() == 0:
        nobody = pwd.getpwnam("nobody")
        yield "nobody", {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


def main(python):
    # Otherwise the checkout's code might be run in place of what was installed.
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory(prefix="msats-installs-", dir="/tmp") as name:
        # An old pip takes a file URL with no host for a path.
        folder, address = Path(name), f"git+file://localhost{ROOT}"
        folder.chmod(0o755)
        pip("wheel", "--no-deps", "--wheel-dir", folder, address)
        sources = {"wheel": next(folder.glob("*.whl")).as_uri(), "git URL": address}
        for number, (kind, source) in enumerate(sources.items()):
            venv = folder / str(number)
            subprocess.run([python, "-m", "venv", "--without-pip", venv], check=True)
            pip("--python", venv, "install", f"open-msats[embedded] @ {source}")
            for user, account in accounts():
                for page in PAGES:
                    transcripts.check(page, installed=venv, **account)
                    print(f"From the {kind}, as {user}, {page} prints what it shows", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:] or [sys.executable])
