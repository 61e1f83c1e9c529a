"""The guides' commands work as they are written."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.homes import free_port
from tests.support.paths import manual

ROOT = Path(__file__).parents[2]


def follow(guide, home):
    blocks = re.findall(r"```sh\n(.*?)```", manual(guide), re.DOTALL)
    # A guide with two homes keeps them, and its files, under /tmp/bill.
    script = "".join(blocks).replace("/tmp/bill/", f"{home.folder}/")
    script = re.sub(rf"source .*|export MSATS_HOME=(?!{home.folder}).*", "", script)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    # A server left running would hold the pipes open.
    script = "trap 'msats stop' EXIT\n" + script
    done = subprocess.run(
        ["bash", "-ec", script.replace("8001", str(free_port()))],
        cwd=ROOT,
        env=home.environment | {"PATH": path, "no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert "ERROR" not in done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("curl"), reason="the guide uses curl")
def test_join_the_market(home):
    output = follow("join-the-market.md", home.prepare())
    assert re.search(r"^NEWCO +METERMDP .* 1 MeterDataNotification", output, re.MULTILINE)
    readings = list(csv.DictReader((home.path / "readings.csv").open()))
    assert len(readings) == 288 and {each["nmi"] for each in readings} == {"4103900003"}
    # It had the customer from Wednesday to Saturday.
    assert "Retail fee: 4 NMI-days at $0.005" in output
    assert re.search(r"NEWCO.*energy.*-\d+\.\d\d", output)
