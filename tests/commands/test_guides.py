"""The guides' commands work as they are written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.homes import free_port

ROOT = Path(__file__).parents[2]


def follow(guide, home):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / guide).read_text(), re.DOTALL)
    script = re.sub(r"source .*|export MSATS_HOME=.*", "", "".join(blocks))
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script.replace("8001", str(free_port()))],
        cwd=ROOT,
        env=home.environment | {"PATH": path, "no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        timeout=180,
        check=True,
    )
    assert "ERROR" not in done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("curl"), reason="the guide uses curl")
def test_transfer_a_customer(home):
    output = follow("transfer-a-customer.md", home)
    assert "<CATSChangeResponse>" in output
    assert re.search(r"^RETAILC .* -9,958\.46$", output, re.MULTILINE)


def test_try_the_hub(home):
    output = follow("try-the-hub.md", home)
    assert re.findall(r"^(\w+) +(\w+) .* 1 (\w+) *$", output, re.MULTILINE) == [
        ("METERMC", "NEMMCO", "NotifiedParty"),
        ("WIRESCO", "RETAILA", "ServiceOrderRequest"),
        ("RETAILA", "WIRESCO", "MessageAcknowledgement"),
        ("RETAILA", "WIRESCO", "TransactionAcknowledgement"),
        ("RETAILA", "WIRESCO", "ServiceOrderResponse"),
    ]
