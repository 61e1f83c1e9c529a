"""Describes a route that has no serializers to be described from, by an example of calling it."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.urls import resolve

from b2b import handlers
from b2b.inbound.message_checks import CONTEXT_FORM
from b2b.transports.http import b2m_views
from msats.console.api_docs.parameters import PARAMETERS

XML, JSON, CSV, TEXT = "application/xml", "application/json", "text/csv", "text/plain"
# Swagger UI shows an XML example only if its schema names the root element.
_BODIES = {
    XML: {"type": "object", "xml": {"name": "aseXML"}},
    JSON: {"type": "object"},
    CSV: {"type": "string"},
}
_HEADERS = {
    "X-initiatingParticipantID": "Your participant ID, which must be the key's.",
    "X-market": "Always NEM.",
    "messageContextID": f"Your name for the exchange: {CONTEXT_FORM}. "
    "An acknowledgement repeats that of the message that it answers.",
}
_REFUSALS = {
    "400": "A header or a parameter is missing or wrong. The body says which.",
    "401": "The key is missing, unknown or revoked.",
    "403": "The key is another participant's.",
    "429": "Too many requests. Wait for as long as Retry-After says.",
}


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    summary: str
    about: str = ""
    # The rest is the example: whose key it needs, if any, and what it sends.
    who: str = "RETAILA"
    query: Mapping[str, str] = field(default_factory=dict)
    # Those of the example's parameters that may be left out. All that it lacks may be too.
    optional: Sequence[str] = ()
    context_id: str = ""
    body: str = ""
    takes: str = XML
    gives: str = XML

    @property
    def example_path(self) -> str:
        return self.path.format(participant=self.who)

    @property
    def example_url(self) -> str:
        return self.example_path + (f"?{urlencode(self.query)}" if self.query else "")

    @property
    def _view(self) -> Any:
        return getattr(resolve(self.example_path).func, "cls", object)

    @property
    def headers(self) -> dict[str, str]:
        found = {"messageContextID": self.context_id} if self.context_id else {}
        if issubclass(self._view, b2m_views.B2mView) and self._view is not b2m_views.OlderSync:
            found |= {"X-initiatingParticipantID": self.who, "X-market": "NEM"}
        return found

    @property
    def parameter_names(self) -> list[str]:
        """As the view lists them, so that none can be left out here."""
        taken: Sequence[str] = getattr(self._view, "takes", ())
        if issubclass(self._view, b2m_views.Sync):
            name = resolve(self.example_path).kwargs["operation"]
            (query,) = (e for e in handlers.sync_operations if name in (e.name, e.older_name))
            taken = query.parameters
        spelt = {name.lower(): name for name in (*PARAMETERS, *self.query)}
        return list(dict.fromkeys([*self.query, *(spelt.get(n.lower(), n) for n in taken)]))

    @property
    def command(self) -> str:
        method = "" if self.method == "GET" else f" -X {self.method}"
        lines = [f'curl{method} "$HUB{self.example_url}"']
        lines += ['-H "x-eHub-APIKey: $KEY"'] if self.who else []
        headers = self.headers | ({"Content-Type": self.takes} if self.body else {})
        lines += [f'-H "{name}: {value}"' for name, value in headers.items()]
        lines += [f"--data-binary {shlex.quote(self.body)}"] if self.body else []
        return " \\\n  ".join(lines)

    def operation(self, task: "Task") -> dict[str, Any]:
        parameters = [
            _parameter("header", name, _HEADERS[name], value)
            for name, value in self.headers.items()
        ]
        if "{participant}" in self.path:
            parameters.append(_parameter("path", "participant", "Your participant ID.", self.who))
        described = {name.lower(): words for name, words in PARAMETERS.items()}
        for name in self.parameter_names:
            words, value = described.get(name.lower(), ""), self.query.get(name, "")
            parameter = _parameter("query", name, words, value)
            parameters.append(parameter | {"required": bool(value) and name not in self.optional})
        key = f", with {self.who}'s key" if self.who else ""
        refusals = _REFUSALS if self.who else {"503": "Some part has failed. The body says which."}
        found = {
            "operationId": re.sub(r"\W+", "_", f"{self.method.lower()}{self.path}").strip("_"),
            "tags": [task.name],
            "summary": self.summary,
            "description": f"{self.about}\n\nFor example{key}:\n\n```\n{self.command}\n```".strip(),
            "parameters": parameters,
            "security": [{"key": []}] if self.who else [],
            "responses": {
                "200": {"description": "The answer.", "content": {self.gives: {}}},
                **{status: {"description": words} for status, words in refusals.items()},
            },
        }
        if self.body:
            example = json.loads(self.body) if self.takes == JSON else self.body
            content = {self.takes: {"schema": _BODIES[self.takes], "example": example}}
            found["requestBody"] = {"required": True, "content": content}
        return found


class Task(NamedTuple):
    name: str
    about: str
    # In an order in which their examples work, since some follow from others.
    routes: Sequence[Route]


def _parameter(place: str, name: str, words: str, example: str) -> dict[str, Any]:
    found = {"in": place, "name": name, "description": words, "schema": {"type": "string"}}
    return found | {"required": True} | ({"example": example} if example else {})
