"""A transaction's or an acknowledgement's content as named fields, with names beside its codes."""

from collections.abc import Iterator, Mapping
from itertools import groupby, islice

from django.template.loader import render_to_string

from b2b.archive import message_search
from msats.cats.asexml.submissions import role_from_wire
from msats.cats.models import Status
from msats.cats.rules.grounds import GROUNDS
from msats.console.change_requests import words as request_words
from msats.console.messages.words import spaced
from registry import names
from registry.core.errors import counted
from xsd.parsing import Element

_MAX_FIELDS, _MAX_CHARACTERS = 60, 300
_PARTIES = ("Party", "Participant", "NotifiedPartyID", "ServiceRequestor", "ServiceProvider")


class Fields:
    def __init__(self, participants: Mapping[str, str]) -> None:
        self._names: dict[str, Mapping[str, str]] = {
            **dict.fromkeys(_PARTIES, participants),
            "Role": names.ROLES | {"RP": names.ROLES["MC"]},
            "RoleStatus": {"N": "New holder", "C": "Current holder"},
            "ChangeReasonCode": request_words.titles(),
            "ChangeStatusCode": {code: str(label) for code, label in Status.choices},
            "ObjectionCode": GROUNDS,
            "MeterReadTypeCode": request_words.READ_TYPES,
            "NMIClassificationCode": names.CLASSIFICATIONS,
            "InstallationTypeCode": names.INSTALL_TYPES,
        }

    def as_html(self, payload: Element) -> str:
        found = list(islice(self._within(payload, payload), _MAX_FIELDS + 1))
        # An element's own fields stay together, though others may stand between them.
        order = {holder: n for n, (holder, _, _) in reversed(list(enumerate(found)))}
        shown = sorted(found[:_MAX_FIELDS], key=lambda each: order[each[0]])
        groups = [
            ("" if holder is payload else spaced(holder.tag), [each[1:] for each in own])
            for holder, own in groupby(shown, lambda each: each[0])
        ]
        context = {"groups": groups, "is_cut": len(found) > _MAX_FIELDS}
        return render_to_string("console/messages/fields.html", context)

    def _within(self, element: Element, holder: Element) -> Iterator[tuple[Element, str, str]]:
        """Each field, as the element whose heading it comes under, a label and a value."""
        text = (element.text or "").strip()
        if element.tag == "RoleAssignment" and len(element) == 2:
            role = role_from_wire(element.findtext("Role") or "")[:20]
            party = self._value("Party", element.findtext("Party") or "")
            yield holder, names.with_name(role, names.ROLES), party
            return
        if str(element.tag).startswith("CSV") and text:
            nmis = counted(len(message_search.nmis(holder)), "NMI")
            yield holder, spaced(element.tag), f"{counted(text.count(chr(10)) + 1, 'line')}, {nmis}"
        elif text:
            yield holder, spaced(element.tag), self._value(str(element.tag), text)
        holder = element if len(element) else holder
        for name, value in element.items():
            # These say which schema's type it is, and nothing of the business.
            if name != "version" and not str(name).startswith("{"):
                yield holder, spaced(name), self._value("", str(value))
        for child in element:
            yield from self._within(child, holder)

    def _value(self, tag: str, text: str) -> str:
        if len(text) > _MAX_CHARACTERS:
            return f"{text[:_MAX_CHARACTERS]}... ({len(text):,} characters)"
        return names.with_name(text, self._names.get(tag, {}))
