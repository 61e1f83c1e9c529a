"""The `curl` calls that a page shows, each with the status and the reply shown after it."""

import json
import re
import shlex
from dataclasses import dataclass
from string import Template

from lxml import etree

from tests.support.paths import ROOT, manual

_CALL = re.compile(
    r"```sh\n(curl [^`]*)```\s+The reply has status (\d+).*?```(xml|json)\n(.*?)```",
    re.DOTALL,
)
# What differs from one run to the next: generated IDs, and the time of day.
_VARYING = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|T\d\d:\d\d:\d\d\.\d+")
# These come from the database's sequences, which other tests have advanced.
_SERIAL_NUMBERS = {"RequestID", "id", "meterExemptionId", "payloadResponseId"}


@dataclass
class ShownCall:
    command: str
    status: int
    form: str
    reply: str

    def make(self, client, gateway, **variables):
        """Sends what curl would. `$RETAILA_KEY` is that participant's key."""
        owners = re.findall(r"\$(\w+)_KEY", self.command)
        variables |= {f"{each}_KEY": gateway(each).key for each in owners}
        words = iter(shlex.split(Template(self.command).substitute(variables).replace("\\\n", "")))
        url, body, headers, is_get = "", "", {}, False
        for word in words:
            if word == "-H":
                name, value = next(words).split(": ")
                headers[name] = value
            elif word in ("-d", "--data-binary"):
                given = next(words)
                body = (ROOT / given[1:]).read_text() if given.startswith("@") else given
            elif word == "-G":
                is_get = True
            elif word != "curl":
                assert word.startswith("http://127.0.0.1:8000/"), word
                url = word.removeprefix("http://127.0.0.1:8000")
        if is_get or not body:
            return client.get(f"{url}?{body}" if body else url, headers=headers)
        content_type = headers.pop("Content-Type", "application/x-www-form-urlencoded")
        return client.generic("POST", url, body, content_type, headers=headers)

    def check(self, response):
        """A page may show one element of an XML reply, or some of the fields of a JSON reply."""
        assert response.status_code == self.status, response.content
        if self.form == "xml":
            shown = parse_excerpt(self.reply)
            (real,) = etree.fromstring(response.content).iter(shown.tag)
            assert outline(real) == outline(shown)
        else:
            shown = json.loads(self.reply)
            assert _fields_shown(response.json(), shown) == _fields_shown(shown, shown)


def calls_in(page):
    text = manual(page)
    found = [ShownCall(call, int(status), *reply) for call, status, *reply in _CALL.findall(text)]
    assert len(found) == text.count("```sh\ncurl "), f"A call in {page} has no reply after it"
    return found


def parse_excerpt(text):
    declared = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
    (element,) = etree.fromstring(f"<excerpt {declared}>{text}</excerpt>")
    return element


def outline(element):
    """An element's names and values, without its layout."""
    attributes = {name: _steady(name, value) for name, value in element.attrib.items()}
    text = _steady(element.tag, " ".join((element.text or "").split()))
    return element.tag, attributes, text, [outline(each) for each in element]


def _fields_shown(value, shown, name=""):
    if isinstance(shown, dict):
        return {key: _fields_shown(value[key], each, key) for key, each in shown.items()}
    if isinstance(shown, list):
        return [_fields_shown(*pair) for pair in zip(value, shown, strict=True)]
    return _steady(name, json.dumps(value))


def _steady(name, text):
    return re.sub(r"\d+", "N", text) if name in _SERIAL_NUMBERS else _VARYING.sub("...", text)
