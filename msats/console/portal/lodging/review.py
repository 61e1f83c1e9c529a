"""What a request would change, in which billed weeks, and what would happen next."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.utils.html import format_html, format_html_join

from msats.billing.statements import documents
from msats.cats.models import OPERATOR_ROLE, Effect
from msats.cats.party import Party
from msats.cats.requests import dry_runs
from msats.cats.requests.dry_runs import DryRun
from msats.console.nmis import wording
from msats.console.nmis.standing import key_of
from msats.console.pages.base import Panel, Viewer, aside, join
from msats.console.portal.lodging.kinds import RequestKind
from msats.console.portal.lodging.request_form import RequestForm
from msats.console.portal.lodging.target import Target
from msats.console.previews import billed_weeks
from registry import codes
from registry.admin.base import table
from registry.business_days import Calendar
from registry.core import clock
from registry.core.errors import counted
from registry.core.market_time import DAY, OPEN, WEEK
from registry.models import Meter, Nmi, Role
from registry.timelines.draft import Table

_ROLE_ENDED = {Effect.CESSATION: "FRMP", Effect.DECLASSIFY: "DRSP"}


class Change(NamedTuple):
    what: str
    before: str
    after: str
    # The last day that it is known to last to.
    last: date = OPEN
    can_move_a_bill: bool = True


class Review:
    """It uses only what the participant may see."""

    def __init__(self, form: RequestForm) -> None:
        self.form, self.target = form, form.target
        body = form.as_json()
        self.first = date.fromisoformat(body.get("actual_date") or body["proposed_date"])
        self.changes = list(self._changes())
        until = form.cleaned_data.get("end_date") or OPEN
        self.last = min(until, max((each.last for each in self.changes), default=OPEN))
        billed = {(self.first, min(until, c.last)) for c in self.changes if c.can_move_a_bill}
        self.weeks = list(billed_weeks.reached(billed))

    def _change(self, model: Table, key: tuple[str, ...], column: str, text: str) -> Change:
        what, standing = wording.subject(model, key, column), self.target.standing
        is_billed = billed_weeks.is_read_by_runs(model, [column], *key[:1])
        if column in model.SECRET:
            return Change(what, "(hidden)", "(hidden)", OPEN, is_billed)
        is_flag = isinstance(model.defaults().get(column), bool)
        after = wording.value(model, column, text == "Y" if is_flag else text) or "None"
        rows = [row for row in standing.rows(model) if key_of(row) == key] if standing else []
        if not standing or not any(a <= self.first <= b for a, b in standing.spans):
            is_new = self.form.kind.reason.effect == Effect.CREATE
            return Change(what, "None" if is_new else "Not shown to you", after, OPEN, is_billed)
        old = next((getattr(row, column) for row in rows if row.covers(self.first)), None)
        # A value holds until the next change of that same value.
        ends = (
            r.from_date - DAY
            for r in rows
            if r.from_date > self.first and getattr(r, column) != old
        )
        before = wording.value(model, column, old) or "None"
        return Change(what, before, after, min(ends, default=OPEN), is_billed)

    def _changes(self) -> Iterator[Change]:
        effect, number = self.form.kind.reason.effect, self.form.cleaned_data.get("request_id")
        if effect == Effect.REVERSAL:
            yield Change(f"The roles that request {number} moved", "As it left them", "Given back")
        elif effect == Effect.ACTUAL_DATE:
            proposed = self.form.earlier[str(number)].proposed_date
            yield Change(
                f"The date of request {number}", f"{proposed}, as proposed", str(self.first)
            )
        elif effect == Effect.BACKDATE and self.target.standing:
            start = self.target.standing.spans[0][0]
            yield Change(
                wording.subject(Nmi, ()), f"From {start}", f"From {self.first}", start - DAY
            )
        elif role := _ROLE_ENDED.get(Effect(effect)):
            yield self._change(Role, (role,), "participant_id", "")
        for role, holder in self.form.new_holders().items():
            yield self._change(Role, (role,), "participant_id", holder)
        for part, key, values in self.form.stated():
            yield from (self._change(part.kind.table, key, c, text) for c, text in values.items())

    def panels(self, viewer: Viewer) -> Iterator[Panel]:
        days = f"from {self.first}" + ("" if self.last == OPEN else f" to {self.last}")
        rows = (each[:3] for each in self.changes)
        place = format_html("<p><strong>{}</strong></p>", self.target.place)
        changes = table(["What", "Before", "After"], rows, wraps=True)
        yield Panel(f"What will change, {days}", join(place, changes))
        if self.weeks:
            yield Panel(
                f"It reaches {counted(len(self.weeks), 'billed week')}", self._weeks(viewer)
            )
        elif self.first < clock.today():
            yield Panel("It is back-dated", aside("It changes no week that has been billed."))

    def _weeks(self, viewer: Viewer) -> str:
        own = documents.visible(viewer.caller).filter(billing__week__in=self.weeks).order_by("id")
        latest = {
            each.week: viewer.link(
                f"{documents.title(each.billing)} {each.pk}", "statement", each.pk
            )
            for each in own
        }
        coming = billed_weeks.next_runs()
        rows = (
            (
                f"{week} to {week + WEEK - DAY}",
                latest.get(week, "You had none"),
                billed_weeks.picked_up_by(coming.get(week)),
            )
            for week in self.weeks
        )
        warning = format_html(
            '<p class="alert bad">{}</p>',
            "These weeks have statements already. If this moves energy, or who pays for it, "
            "the difference comes in each week's next statement or revision (NER 3.15.19).",
        )
        return join(
            warning, table(["Week", "Your latest statement", "What follows"], rows, wraps=True)
        )

    def next_steps(self, tried: DryRun) -> str:
        kind, target = self.form.kind, self.target

        def listed(parties: dict[Party, set[str]]) -> str:
            others = (p for p in parties if p.participant_id != self.form.who)
            said = (
                wording.participant(p.participant_id) or f"whoever is its {p.role}"
                for p in others
                if p.role != OPERATOR_ROLE
            )
            return ", ".join(dict.fromkeys(said))

        new_mdp = self.form.new_holders().get("MDP", target.holders.get("MDP"))
        is_change = kind.reason.effect in (Effect.TRANSFER, Effect.CHANGE)
        steps = [
            f"These are told, now or when it completes: {told}."
            if (told := listed(tried.notified))
            else "",
            *_usual_steps(kind, target, listed(tried.objectors)),
            "It waits for the new metering data provider to give the actual date."
            if is_change and new_mdp != target.holders.get("MDP") and not kind.reason.at_once
            else "",
            *(event.explanation for event in tried.events if event.severity == "Warning"),
            "" if tried.checked_in_full else dry_runs.NOT_IN_FULL,
        ]
        return as_list(steps)


def _usual_steps(kind: RequestKind, target: Target, objectors: str) -> Iterator[str]:
    if kind.reason.effect == Effect.ACTUAL_DATE:
        yield "The waiting request takes this date, and completes in the night once it may."
        return
    days = max(frame.logging_days for frame in target.frames(kind))
    if days and objectors:
        until = f"for {counted(days, 'business day')}"
        if target.point:
            until = (
                f"until the end of {Calendar().add(clock.today(), days, target.point.jurisdiction)}"
            )
        yield f"{objectors} may object {until}. An objection holds it up until it is withdrawn."
    if kind.reason.at_once and not days:
        yield "It takes effect as soon as it is lodged."
        return
    meters = target.parts.get(Meter, ())
    is_manual = any(codes.is_manually_read(m.install_type, m.read_type) for m in meters)
    if is_manual and kind.reason.effect == Effect.TRANSFER:
        yield "Its meter is read by hand, so it waits for the metering data provider's date."
    after = " and its time for objections is over" if days else ""
    yield f"It completes at the first midnight when its day has come{after}."
    yield "Until then you may withdraw it."


def before_filling_in(kind: RequestKind, target: Target) -> str:
    first = "You review it before it is lodged."
    return as_list([first, *_usual_steps(kind, target, "Those whom it concerns")])


def as_list(steps: list[str]) -> str:
    items = format_html_join("", "<li>{}</li>", ((each,) for each in steps if each))
    return format_html('<ul class="steps">{}</ul>', items)
