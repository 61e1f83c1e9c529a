"""Each command's usage and flags, as `--help` has them, and the example gateway."""

import argparse

from msats.cli import arguments
from tests.support.paths import ROOT


def _subcommands(parser):
    nested = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    return {name: each for group in nested for name, each in group.choices.items()}


def command_help():
    parts = []
    for name, parser in sorted(_subcommands(arguments.parser()).items()):
        parts.append(f"## {name}\n\n{parser.description[0].upper()}{parser.description[1:]}.")
        forms = [parser, *_subcommands(parser).values()]
        parts.append("```text\n" + "\n".join(map(_usage, forms)) + "\n```")
        # Two subcommands may share an argument.
        if rows := dict.fromkeys(_row(each) for form in forms for each in _arguments(form)):
            parts.append("\n".join(["| Argument | Meaning |", "|---|---|", *rows]))
    return "\n\n".join(parts)


def _arguments(parser):
    others = (argparse._HelpAction, argparse._SubParsersAction)
    return [each for each in parser._actions if not isinstance(each, others)]


def _spelling(argument):
    value = argument.metavar or argument.dest.upper()
    if argument.choices:
        value = "|".join(argument.choices)
    value += "..." * (argument.nargs in ("*", "+"))
    return " ".join([*argument.option_strings[:1], *[value] * (argument.nargs != 0)])


def _usage(parser):
    """Not argparse's own, which differs between versions of Python."""
    words = [
        _spelling(each) if each.required and each.nargs != "*" else f"[{_spelling(each)}]"
        for each in sorted(_arguments(parser), key=lambda each: bool(each.option_strings))
    ]
    return " ".join([parser.prog, *words])


def _row(argument):
    name = argument.option_strings[0] if argument.option_strings else _spelling(argument)
    return f"| `{name}` | {argument.help} |"


def example_gateway():
    return f"```python\n{(ROOT / 'examples/gateway.py').read_text()}```"
