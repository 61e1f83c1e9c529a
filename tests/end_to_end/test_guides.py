"""The guides' commands work as they are written."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.homes import free_port, prepare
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
def test_transfer_a_customer(home):
    output = follow("transfer-a-customer.md", home.prepare())
    assert "<CATSChangeResponse>" in output
    assert re.search(r"^RETAILC .* -9,958\.46$", output, re.MULTILINE)


def test_try_the_hub(home):
    output = follow("try-the-hub.md", home.prepare())
    assert re.findall(r"^(\w+) +(\w+) .* 1 (\w+) *$", output, re.MULTILINE) == [
        ("METERMC", "NEMMCO", "NotifiedParty"),
        ("WIRESCO", "RETAILA", "ServiceOrderRequest"),
        ("RETAILA", "WIRESCO", "MessageAcknowledgement"),
        ("RETAILA", "WIRESCO", "TransactionAcknowledgement"),
        ("RETAILA", "WIRESCO", "ServiceOrderResponse"),
    ]


@pytest.mark.skipif(not shutil.which("curl"), reason="the guide uses curl")
def test_join_the_market(home):
    output = follow("join-the-market.md", home.prepare())
    assert re.search(r"^NEWCO +METERMDP .* 1 MeterDataNotification", output, re.MULTILINE)
    readings = list(csv.DictReader((home.path / "readings.csv").open()))
    assert len(readings) == 288 and {each["nmi"] for each in readings} == {"4103900003"}
    # It had the customer from Wednesday to Saturday.
    assert "Retail fee: 4 NMI-days at $0.005" in output
    assert re.search(r"NEWCO.*energy.*-\d+\.\d\d", output)


def test_check_a_bill(home):
    for name in ("market", "shadow"):
        prepare(home.folder / name)
    output = follow("check-a-bill.md", home)
    agreed, disputed = output.split("AEMO's figures agree with ours")
    assert re.search(r"^AEMO's +-\$18,425\.66$", agreed, re.MULTILINE)
    (shown,) = re.findall(r"```text\n(.*?)```", manual("check-a-bill.md"), re.DOTALL)
    assert f"{shown}It does not agree" in disputed
    assert "correction.csv" in disputed
    assert (home.folder / "evidence/evidence.xlsx").exists()


def test_audit_a_run(home):
    output = follow("audit-a-run.md", home.prepare())
    assert "NER 3.15.4" in output
    assert re.search(r"^NORTH .*2026-11-08", output, re.MULTILINE)
