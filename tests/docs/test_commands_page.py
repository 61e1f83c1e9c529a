"""Every command and setting in the code is in the manual, and every argument has its help."""

import re

from msats.cli import arguments
from tests.docs.generated.commands import _arguments, _subcommands
from tests.support.paths import ROOT, manual

SETTING = re.compile(r"\b(?:MSATS_[A-Z0-9_]+|DATABASE_URL|CELERY_BROKER_URL|XDG_DATA_HOME)\b")
COMMANDS = _subcommands(arguments.parser())


def test_the_page_lists_just_the_settings_that_the_code_reads():
    packages = ("msats", "b2b", "registry", "xsd")
    sources = (path.read_text() for each in packages for path in (ROOT / each).rglob("*.py"))
    in_code = {name for source in sources for name in SETTING.findall(source)}
    section = manual("commands.md").partition("\n## Settings\n")[2].partition("\n## ")[0]
    assert "MSATS_HOME" in in_code
    assert set(SETTING.findall(section)) == in_code


def test_the_page_has_a_row_for_each_command_and_no_other():
    first_cells = re.findall(r"^\| (`[a-z].*?) \|", manual("commands.md"), re.MULTILINE)
    assert sorted(re.findall(r"`(.*?)`", " ".join(first_cells))) == sorted(COMMANDS)


def test_every_argument_has_help():
    forms = [form for each in COMMANDS.values() for form in (each, *_subcommands(each).values())]
    assert [(f.prog, each.dest) for f in forms for each in _arguments(f) if not each.help] == []
