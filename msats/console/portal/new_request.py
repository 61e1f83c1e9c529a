"""The form that lodges a change request."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import messages
from django.shortcuts import redirect

from msats.cats.api.serializers import Lodgement
from msats.cats.models import OPERATOR_ROLE, InitiatorRule
from msats.cats.requests import dry_runs
from msats.cats.requests.lodgement import lodge_one
from msats.cats.rules.rulebook import Rulebook
from msats.console.pages.base import (
    Page,
    Panel,
    Picker,
    Viewer,
    form_html,
)
from msats.console.portal.layout import channel, pressed
from registry import codes
from registry.core import clock
from registry.core.market_time import DAY
from registry.models import Participant
from registry.nmi import checksum

_PARTS = {"meter": "meters", "register": "registers", "datastream": "datastreams"}


def _codes(participant_id: str) -> Iterator[tuple[str, str]]:
    """Those that some role open to the participant may lodge."""
    rulebook, today = Rulebook(), clock.today()
    own = Participant.objects.as_at(None).on(today).filter(participant_id=participant_id).first()
    roles = {
        role
        for role, fitting in codes.ROLE_CATEGORIES.items()
        if own and set(fitting) & set(own.categories)
    }
    roles |= {"LNSP"} if roles & {"ENM", "NMISP"} else set()
    for code in rulebook.codes():
        reason, rules = rulebook.reason(code, today), rulebook.rows(InitiatorRule, code, today)
        if reason and any(rule.role in roles - {OPERATOR_ROLE} for rule in rules):
            yield code, f"{code}: {reason.title}"


class Pairs(forms.CharField):
    """Names and values, as NAME=VALUE, a line for each."""

    widget = forms.Textarea(attrs={"rows": 3})

    def clean(self, value: Any) -> list[tuple[str, str]]:
        found = []
        for line in filter(str.strip, super().clean(value).splitlines()):
            name, sign, text = line.partition("=")
            if not sign:
                raise forms.ValidationError(f"“{line[:40]}” is not like NAME=VALUE.")
            found.append((name.strip(), text.strip()))
        return found


class LodgeForm(forms.Form):
    code = forms.ChoiceField(label="Change reason")
    nmi = forms.RegexField(
        r"\A[0-9A-Za-z]{10}\Z",
        label="NMI",
        strip=True,
        error_messages={"invalid": "An NMI has ten letters and digits."},
    )
    proposed_date = Picker(required=False)
    read_type = forms.CharField(
        max_length=2, required=False, help_text="For a transfer, such as RR."
    )
    roles = Pairs(
        required=False,
        max_length=500,
        label="New role holders",
        help_text="Such as FRMP=RETAILA, a line for each.",
    )
    details = Pairs(
        required=False,
        max_length=5000,
        label="Standing data",
        help_text="A line for each, such as status=D, meter.serial=M1 or datastream.suffix=E1.",
    )
    actual_date = Picker(required=False, help_text="For code 1500.")
    end_date = Picker(required=False, help_text="For a change that has an end.")
    request_id = forms.IntegerField(
        required=False, label="Earlier request", help_text="The one that this reverses or dates."
    )

    def clean_details(self) -> list[tuple[str, str]]:
        pairs = [
            (name.lower().removeprefix("nmi."), text) for name, text in self.cleaned_data["details"]
        ]
        for part, _, column in (name.rpartition(".") for name, _ in pairs):
            if part not in ("", *_PARTS) or column == "registers":
                raise forms.ValidationError(
                    f"A name is a column, alone or after {', '.join(_PARTS)} and a full stop."
                )
        return pairs

    def as_json(self) -> dict[str, Any]:
        given = {name: value for name, value in self.cleaned_data.items() if value}
        given |= {"nmi": (nmi := given["nmi"].upper()), "checksum": checksum(nmi)}
        if "roles" in given:
            given["roles"] = {role.upper(): holder.upper() for role, holder in given["roles"]}
        for name, text in given.pop("details", ()):
            part, _, column = name.rpartition(".")
            if not part:
                given.setdefault("standing_data", {})[column] = text
                continue
            owner = given.setdefault("meters", [{}])[-1] if part == "register" else given
            rows = owner.setdefault(_PARTS[part], [{}])
            # A column that comes again starts another meter, register or datastream.
            rows += [{}] * (column in rows[-1])
            rows[-1][column] = text
        return given


def _flat(errors: Any, path: str = "") -> Iterator[str]:
    if isinstance(errors, dict):
        for name, inner in errors.items():
            yield from _flat(inner, f"{path} {name}".strip())
    elif isinstance(errors, list):
        for inner in errors:
            yield from _flat(inner, path)
    else:
        yield f"{path}: {errors}"


def lodge(viewer: Viewer) -> Any:
    who, request = viewer.caller.participant_id, viewer.request
    choices = list(_codes(who))
    transfer = (
        {"read_type": "RR", "roles": f"FRMP={who}"}
        if choices[:1] and choices[0][0] == "1000"
        else {}
    )
    form: Any = LodgeForm(
        request.POST or None,
        initial={"proposed_date": clock.today() + DAY, "nmi": request.GET.get("nmi"), **transfer},
    )
    form.fields["code"].choices = choices
    if form.is_valid():
        lodgement = Lodgement(data=form.as_json())
        faults = [] if lodgement.is_valid() else list(_flat(lodgement.errors))
        if not faults:
            # Tried first, so that a slip is not recorded as a rejected request.
            (tried,) = dry_runs.try_out([lodgement.submission()], who, clock.now())
            faults = [f"{int(e.code)}: {e.explanation}" for e in tried.faults]
        for each in faults:
            form.add_error(None, each)
        for event in () if faults else tried.events:
            if event.severity == "Warning":
                messages.warning(request, event.explanation)
        if not faults and not pressed(viewer, "Lodge"):
            messages.success(request, "It has no faults. Nothing is lodged yet.")
            if not tried.checked_in_full:
                messages.warning(request, dry_runs.NOT_IN_FULL)
        elif not faults:
            submitted = lodge_one(
                submission=lodgement.submission(), initiator=who, channel=channel(viewer)
            )
            return redirect("portal:request", submitted.request.pk)
    return Page("Lodge a change request", [Panel("", form_html(request, form, "Check", "Lodge"))])
