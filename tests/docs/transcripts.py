"""Runs the commands in a page of the manual, and compares what they print with what it shows.

A page's `sh` blocks run in order, in one shell. A `text` or `xml` block before the next command
is what the last one printed. A line of `...` in it stands for any lines. A command with no such
block must print nothing.
"""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from tests.docs.quick_commands import shell_function
from tests.support import empty_market
from tests.support.homes import Home, free_port
from tests.support.paths import manual

# A page that continues in another's shell.
GOES_ON_FROM = {"join-the-market.md": "run-a-market.md"}
_BLOCK = re.compile(r"^```(sh|text|xml)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_PORT, _END = "8001", "-- end of step --"
# What differs from one time to the next: the ticking clock, made-up IDs and passwords.
_VARYING = re.compile(
    r"\d{4}-\d\d-\d\dT[\d:.]+|[0-9a-f]{8}-[0-9a-f-]{27}|(?<=[a-z]_)[0-9a-f]{12,}"
    r"|(?<=Password: )\S+"
)


@dataclass
class Step:
    commands: str
    shown: str = ""
    # Where `shown` is in the page.
    span: tuple[int, int] | None = None


def steps(page):
    found = []
    for block in _BLOCK.finditer(page):
        if block[1] == "sh":
            found.append(Step(block[2]))
        elif found and not found[-1].span:
            found[-1].shown, found[-1].span = block[2], block.span(2)
    return found


def _tidy(text):
    return "".join(f"{line.rstrip()}\n" for line in text.strip("\n").splitlines())


def _steady(text):
    return _VARYING.sub("*", _tidy(text))


def agrees(shown, printed):
    parts = re.split(r"(?m)^ *\.\.\.\n", _steady(shown))
    return bool(re.fullmatch(r"(?:.*\n)*?".join(map(re.escape, parts)), _steady(printed)))


def run(all_steps, installed=None, **account):
    """What each step printed.

    `installed` is a virtual environment to use in place of ours. Its homes are then made from
    nothing, and each command starts Python afresh. `account` is the `user` and `group` to run as.
    """
    port, programs = str(free_port()), Path(installed or sys.prefix, "bin")
    with Home() as scratch, ExitStack() as stack:
        folder = f"{scratch.folder}/"
        script = f"echo '{_END}'\n".join(each.commands for each in all_steps)
        script += "" if script.endswith("msats stop\n") else "msats stop > /dev/null\n"
        script = script.replace("/tmp/", folder).replace(_PORT, port)
        homes = sorted(set(re.findall(r"MSATS_HOME=(/\S+)", script)))
        for home in () if installed else homes:
            Path(home).parent.mkdir(exist_ok=True)
            empty_market.copy_to(Path(home))
        if user := account.get("user"):
            os.chown(folder, user, -1)
        # After a failure, a server that was left running would hold the pipe open.
        stop = "".join(f"MSATS_HOME={home} msats stop >&2; " for home in homes)
        environment = scratch.environment | {"no_proxy": "127.0.0.1", "COLUMNS": "100"}
        environment["PATH"] = f"{programs}:{os.environ['PATH']}"
        if not installed:
            script = stack.enter_context(shell_function(environment, scratch.folder)) + script
        done = subprocess.run(
            ["bash", "-Eec", f"trap '{stop}' ERR\n{script}"],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
            check=False,
            **account,
        )
    assert done.returncode == 0, done.stdout
    return done.stdout.replace(folder, "/tmp/").replace(f":{port}", f":{_PORT}").split(f"{_END}\n")


def _earlier_steps(name):
    return steps(manual(GOES_ON_FROM[name])) if name in GOES_ON_FROM else []


def check(name, **options):
    expected = _earlier_steps(name) + steps(manual(name))
    for step, printed in zip(expected, run(expected, **options), strict=True):
        assert agrees(step.shown, printed), f"{step.commands}\nprinted:\n{printed}"


def refreshed(name, page):
    """The page, with what its commands now print in place of what no longer agrees."""
    old = steps(page)
    outputs = run(_earlier_steps(name) + old)[-len(old) :]
    for step, printed in reversed(list(zip(old, outputs, strict=True))):
        if agrees(step.shown, printed):
            continue
        if step.span:
            page = page[: step.span[0]] + _tidy(printed) + page[step.span[1] :]
        else:
            print(f"This has no block for its output:\n{step.commands}\n{printed}")
    return page
