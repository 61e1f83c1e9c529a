"""A change request in plain words: what it asks, why it ended, and what its codes mean."""

from collections.abc import Iterator, Mapping
from datetime import date

from msats.cats.api.serializers import shown_rows
from msats.cats.asexml.columns import KINDS, POINT
from msats.cats.models import OPERATOR_ROLE, ChangeReason, ChangeRequest, Effect, StatusChange
from msats.cats.requests.checks.visible_faults import reasons_for
from msats.console.messages import words as message_words
from msats.console.pages import records
from msats.console.pages.base import Viewer
from msats.console.pages.verdicts import as_sentence, in_words
from registry import names
from registry.admin.wording import listed

READ_TYPES = {
    "RR": "A reading is required",
    "EI": "Existing interval meter",
    "PR": "Previous reading",
    "SP": "Special reading",
    "UM": "Unmetered",
    "GR": "New site, not yet read",
}
ROLES = names.ROLES | {OPERATOR_ROLE: "Market operator"}
_FIELDS_NAMED = 4


def titles() -> dict[str, str]:
    """Each change reason code's latest title."""
    return dict(ChangeReason.objects.order_by("from_date", "pk").values_list("code", "title"))


def change_day(request: ChangeRequest) -> date | None:
    return request.actual_date or request.proposed_date


def stated(request: ChangeRequest) -> Iterator[tuple[str, str, str, object]]:
    """The standing data in it, as a part such as `Meter M1`, a column, its label and its value."""
    for row in shown_rows(request):
        kind = KINDS[row["kind"]]
        part = "" if kind is POINT else " ".join((str(kind.table._meta.verbose_name), *row["key"]))
        labels = {each.name: str(each.verbose_name) for each in kind.table._meta.fields}
        for name, value in row["values"].items():
            yield part[:1].upper() + part[1:], name, labels.get(name, name), value


def asked(request: ChangeRequest, participants: Mapping[str, str]) -> str:
    day, who = change_day(request), records.subject(request.initiator, participants)
    when = f" from {in_words(day)}" if day else ""
    when += f" to {in_words(request.end_date)}" if day and request.end_date else ""
    return as_sentence(f"{who} asked to {_change(request, participants)}{when}")


def _change(request: ChangeRequest, participants: Mapping[str, str]) -> str:
    nmi = f"NMI {request.nmi}" if request.nmi else "an NMI that it did not name"
    other = f"request {request.data.get('InitiatingRequestID') or 'that it did not name'}"
    by_effect: dict[str, str] = {
        Effect.CREATE: f"create {nmi}",
        Effect.REVERSAL: f"undo the transfer of {nmi} in {other}",
        Effect.ACTUAL_DATE: f"have {other}, at {nmi}, take effect",
        Effect.BACKDATE: f"have {nmi} start earlier,",
        Effect.CESSATION: f"stop being the retailer at {nmi}",
        Effect.DECLASSIFY: f"end demand response at {nmi}",
    }
    if request.effect in by_effect:
        return by_effect[request.effect]
    holders = [
        f"{'itself' if holder == request.initiator else records.subject(holder, participants)} "
        f"the {'retailer' if role == 'FRMP' else ROLES.get(role, 'holder').lower()} ({role})"
        for role, holder in sorted(request.new_holders.items(), key=lambda each: each[0] != "FRMP")
    ]
    things = list(
        dict.fromkeys(
            part.lower()[:1] + part[1:] or f"the {label}" for part, _, label, _ in stated(request)
        )
    )
    changes = [f"make {listed(holders)}"] if holders else []
    changes += [f"change {listed(things, _FIELDS_NAMED)}"] if things else []
    return f"{', and '.join(changes) or 'make a change'} at {nmi}"


def reasons(viewer: Viewer, request: ChangeRequest, step: StatusChange | None) -> list[str]:
    """Why it took a status, as far as the viewer may know."""
    told = []
    for line in reasons_for(viewer.caller, request, step.reasons) if step else ():
        code, _, text = line.partition(": ")
        meaning = "" if code == "0" else f"{message_words.meaning(code)} (event {code}). "
        told.append(meaning + as_sentence(text))
    return told
