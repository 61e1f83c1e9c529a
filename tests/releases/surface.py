"""A script that prints, as JSON, what a program can rely on in the tree that is on PYTHONPATH.

It runs against every release and against today's code, so it uses only names that never move.

Each part has `offers`, sentences that must stay true, and `demands`, what a caller must give to
each command, operation or function. A later release may offer more and demand less.
"""

import argparse
import ast
import dataclasses
import hashlib
import inspect
import json
import os
import re
import sys
import tempfile
import tomllib
from importlib import import_module
from pathlib import Path
from unittest import mock

ROOT = Path(import_module("msats").__file__).parents[1]
SETTING = re.compile(r"MSATS_[A-Z0-9_]+|DATABASE_URL|CELERY_BROKER_URL|XDG_DATA_HOME")


class Part:
    def __init__(self):
        self.offers, self.demands = set(), {}

    def offer(self, *words):
        self.offers.add(" ".join(map(str, words)))

    def as_json(self):
        return {"offers": sorted(self.offers), "demands": self.demands}


def commands(part):
    from msats.cli import arguments

    for script in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]:
        part.offer("the script", script)
    for name in arguments.DJANGO_COMMANDS:
        part.offer("msats", name)
    _command(part, "msats", arguments.parser())


def _command(part, command, parser):
    part.offer(command)
    demands = part.demands[command] = []
    positionals = [each for each in parser._actions if not each.option_strings]
    for action in parser._actions:
        # A caller knows a positional by its place, so it may be renamed.
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            if isinstance(action, argparse._SubParsersAction):
                for word, inner in action.choices.items():
                    _command(part, f"{command} {word}", inner)
            else:
                _argument(part, f"{command} {name}", action)
            # Before Python 3.12, argparse calls a list that may be empty required.
            if action.required and action.nargs != "*":
                demands.append(name)


def _argument(part, name, action):
    counts = {None: [1], "?": [0, 1], "*": [0, 1, "many"], "+": [1, "many"]}
    for count in counts.get(action.nargs, [action.nargs]):
        part.offer(name, "takes", count)
    for choice in action.choices or ():
        part.offer(name, "may be", choice)
    part.demands[name] = ["one of a list"] if action.choices else []
    if action.default and action.default != argparse.SUPPRESS:
        part.offer(name, "defaults to", action.default)


def settings(part):
    """Starts Django too, since that is when most settings are read."""
    from msats.site import startup

    look_up = type(os.environ).__getitem__

    def noting(environ, name):
        if SETTING.fullmatch(name):
            part.offer(name, "is read at the start")
        return look_up(environ, name)

    with mock.patch.object(type(os.environ), "__getitem__", noting):
        startup.setup_django()
    # The rest are read only when they are needed, so the source is all that shows them.
    for marker in ROOT.glob("*/__init__.py"):
        if marker.parent.name not in ("tests", "benchmarks"):
            for path in marker.parent.rglob("*.py"):
                for name in _settings_named(path.read_text()):
                    part.offer(name, "is in the source")


def _settings_named(source):
    nodes = ast.walk(ast.parse(source)) if SETTING.search(source) else ()
    texts = (str(node.value) for node in nodes if isinstance(node, ast.Constant))
    return filter(SETTING.fullmatch, texts)


def tasks(part):
    """As a worker finds them. An outside broker may still hold tasks from before an upgrade."""
    from msats.site.celery import app

    app.loader.import_default_modules()
    for name, task in app.tasks.items():
        if not name.startswith("celery."):
            _signature(part, name, task.run)


def modules(part):
    """What a deployment names to a web server, to Celery or to Django."""
    part.offer("DJANGO_SETTINGS_MODULE is", os.environ["DJANGO_SETTINGS_MODULE"])
    for module, name in (("msats.site.wsgi", "application"), ("msats.site.celery", "app")):
        if hasattr(import_module(module), name):
            part.offer(f"{module}:{name}")


def routes(part):
    from django.urls import get_resolver

    for route, view in _views("/", get_resolver()):
        part.offer(route)
        for method in _methods(view):
            part.offer(route, "answers", method.upper())


def _views(prefix, resolver):
    for each in resolver.url_patterns:
        # A caller never sees the name of a part of a path.
        text = re.sub(r"\?P<\w+>", "", str(each.pattern)).removeprefix("^")
        route = prefix + re.sub(r"<(?:(\w+):)?\w+>", lambda m: f"<{m[1] or 'str'}>", text)
        if hasattr(each, "url_patterns"):
            yield from _views(route, each)
        elif choice := re.search(r"\((\w+(?:\|\w+)+)\)", route):
            # The admin lists its applications in one pattern, in the order they were imported.
            for name in choice[1].split("|"):
                yield route.replace(choice[0], name), each.callback
        else:
            yield route, each.callback


def _methods(view):
    """A view that is a plain function does not say."""
    if actions := getattr(view, "actions", None):
        return [name for name in actions if name in view.cls.http_method_names]
    if kind := getattr(view, "view_class", None):
        return [name for name in kind.http_method_names if hasattr(kind, name)]
    return []


def api(part):
    from drf_spectacular.generators import SchemaGenerator

    document = SchemaGenerator().get_schema(public=True)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            name = f"{method.upper()} {re.sub(r'{[a-z_]+}', '{}', path)}"
            _operation(part, name, operation, document["components"]["schemas"])


def _operation(part, name, operation, schemas):
    part.offer(name)
    demands = part.demands[name] = []
    for each in operation.get("parameters", ()):
        if each["in"] != "path":
            parameter = f"{each['in']} {each['name']}"
            _describe(part, f"{name} {parameter}", each["schema"], schemas, is_input=True)
            demands += [parameter] if each.get("required") else []
    for form, content in operation.get("requestBody", {}).get("content", {}).items():
        _describe(part, f"{name} takes {form} $", content["schema"], schemas, is_input=True)
    for status, response in operation["responses"].items():
        part.offer(name, "gives", status)
        for form, content in response.get("content", {}).items():
            _describe(part, f"{name} gives {status} {form} $", content["schema"], schemas)


def _describe(part, place, schema, schemas, *, is_input=False, within=()):
    def inner(suffix, schema, within=within):
        _describe(part, place + suffix, schema, schemas, is_input=is_input, within=within)

    part.offer(place)
    if (named := schema.get("$ref", "").rpartition("/")[2]) and named not in within:
        inner("", schemas[named], (*within, named))
    for each in (*schema.get("allOf", ()), *schema.get("oneOf", ())):
        inner("", each)
    if "type" in schema:
        part.offer(place, "is", schema["type"])
    for choice in schema.get("enum", ()):
        part.offer(place, "may be", choice)
    if "items" in schema:
        inner("[]", schema["items"])
    fields = schema.get("properties", {})
    for field, each in fields.items():
        inner(f".{field}", each)
    if is_input and fields:
        required = schema.get("required", ())
        part.demands[place] = [each for each in required if not fields[each].get("readOnly")]


def mdff(part):
    from msats import mdff

    for name in mdff.__all__:
        member = getattr(mdff, name)
        _signature(part, name, member)
        for base in getattr(member, "__mro__", ())[1:]:
            part.offer(name, "is a", base.__name__)
        for field in dataclasses.fields(member) if dataclasses.is_dataclass(member) else ():
            part.offer(name, "has", field.name)
    for attribute in vars(mdff.MeterDataError(["a fault"])):
        part.offer("MeterDataError has", attribute)
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        file.write(
            "100,NEM12,202611030400,METERMDP,NEMMCO\n200,4103000004,E1,E1,E1,E1,M1,kWh,30,\n"
            f"300,20261102,{'1,' * 48}A,,,20261103030000,\n900\n"
        )
        file.flush()
        data = mdff.read(file.name)
    for table in ("intervals", "readings"):
        for column in getattr(data, table).schema:
            part.offer(table, "has the column", column.name, "of", column.type)


def _signature(part, name, function):
    part.offer(name)
    demands = part.demands[name] = []
    for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            part.offer(name, "takes", each.name, "in place", place)
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
            part.offer(name, "takes", each.name, "by name")
        if each.default is not each.empty:
            part.offer(name, "defaults", each.name, "to", repr(each.default))
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            demands.append(each.name)


def migrations(part):
    """By application and name, as a database records them, so their folders may move."""
    from django.db.migrations.loader import MigrationLoader

    for (app, name), migration in MigrationLoader(None).disk_migrations.items():
        if not migration.__module__.startswith("django."):
            content = Path(inspect.getfile(type(migration))).read_bytes()
            part.offer(f"{app}.{name} has the SHA-256", hashlib.sha256(content).hexdigest())


def main():
    found = {}
    # `settings` starts Django. `tasks` comes before the routes import what a worker would not.
    for fill in (commands, mdff, settings, tasks, modules, routes, api, migrations):
        fill(part := Part())
        found[fill.__name__] = part.as_json()
    json.dump({"root": str(ROOT), "parts": found}, sys.stdout, indent=1)


if __name__ == "__main__":
    main()
