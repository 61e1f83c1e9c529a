"""What a change does beyond its own rows, in the same transaction.

An effect leaves alone whatever the change itself altered, for the rules to judge.
"""

from datetime import date

from registry import timeline
from registry.draft import Consequence
from registry.models import Nmi, Participant, Registration, Role
from registry.points import Point
from registry.rules import RULES, Fault, Rule
from registry.rules.base import holder_of
from registry.rules.secondary import PREMISES_CRITERIA
from registry.trial import Trial

_TOLD = ("FRMP", "ENM", "NMISP", "MC", "MDP")
_FRMP = holder_of("FRMP")


def follow_registrations(trial: Trial) -> None:
    """A participant's categories follow its registrations."""
    for each in trial.statements:
        if each.table is not Registration or (each.table, each.key) not in trial.stated:
            continue
        participant_id, category = each.key
        wanted = each.values is not None and each.values["status"] in Registration.IN_FORCE
        line = trial.draft.line(Participant, participant_id)
        for segment in timeline.within(line, each.from_date, each.to_date):
            others = set(segment.values["categories"]) - {category}
            trial.put(
                Participant,
                (participant_id,),
                {"categories": sorted(others | {category} if wanted else others)},
                max(each.from_date, segment.from_date),
                min(each.to_date, segment.to_date),
            )


def follow_points_above(trial: Trial, touched: dict[str, tuple[date, str]]) -> None:
    """Carry a change at a parent or a premises down to the points behind it."""
    draft = trial.draft
    behind = [nmi for nmi in touched if draft.above(nmi)]
    for nmi in sorted(behind, key=lambda nmi: (len(draft.reachable([nmi], upwards=True)), nmi)):
        for first, last in trial.spans(nmi, touched[nmi][0]):
            for effect in (_follow_codes, _follow_frmp, _end_frmp):
                if point := Point.find(draft, nmi, first):
                    effect(trial, point, last)


def _above_before(trial: Trial, point: Point) -> Point | None:
    return Point.find(trial.before, point.above.nmi, point.day) if point.above else None


def _tell(trial: Trial, point: Point, message: str, *also: str) -> None:
    parties = frozenset({point.holder(role) for role in _TOLD} | set(also)) - {""}
    # One notice serves a run of days.
    if not any(c.nmi == point.nmi and c.message.endswith(message) for c in trial.consequences[-4:]):
        trial.consequences.append(Consequence(point.nmi, f"From {point.day}, {message}", parties))


def _follow_codes(trial: Trial, point: Point, last: date) -> None:
    above, was = point.above, _above_before(trial, point)
    if not above or not was:
        return
    own_before = trial.before.on(point.day, Nmi, point.nmi)
    for name, label in (("tni", "TNI"), ("dlf_code", "DLF code"))[: 2 if point.premises else 1]:
        code = above.data[name]
        if own_before and own_before[name] == point.data[name] == was.data[name] != code:
            trial.put(Nmi, (point.nmi,), {name: code}, point.day, last)
            _tell(trial, point, f"{point.nmi} has the {label} {code}, following {above.nmi}")


def _follow_frmp(trial: Trial, point: Point, last: date) -> None:
    premises, was, frmp = point.premises, _above_before(trial, point), point.holder("FRMP")
    if not (premises and was and frmp and premises.is_small_customer and premises.holder("FRMP")):
        return
    winner = premises.holder("FRMP")
    if was.holder("FRMP") == frmp != winner and not trial.alters(point, _FRMP):
        trial.put(Role, (point.nmi, "FRMP"), {"participant_id": winner}, point.day, last)
        _tell(trial, point, f"{point.nmi} moves with its premises to a new FRMP", winner)


def _end_frmp(trial: Trial, point: Point, last: date) -> None:
    if point.data["premises_nmi"] and point.holder("FRMP") and (cause := _lapse(trial, point)):
        rule, fault = cause
        key = (point.nmi, "FRMP")
        trial.put(
            Role, key, None, point.day, timeline.run_end(trial.draft.line(Role, *key), point.day)
        )
        message = f"{point.nmi} has no FRMP, under {rule.key} ({rule.clause}): {fault.what}"
        _tell(trial, point, message, point.premises.holder("FRMP") if point.premises else "")


def _lapse(trial: Trial, point: Point) -> tuple[Rule, Fault] | None:
    """Why a traded secondary settlement point can be traded no longer (NER 2.3.2 and 2.3.3)."""
    for key in PREMISES_CRITERIA:
        for fault in RULES[key].faults(point):
            if not any(trial.begins(point, aspect) for aspect in fault.when):
                return RULES[key], fault
    premises, was = point.premises, _above_before(trial, point)
    if not premises or not was or trial.alters(point, _FRMP):
        return None
    if (was.is_small_customer, _FRMP(was)) != (premises.is_small_customer, _FRMP(premises)):
        for key in ("SSP-10", "SSP-11"):
            for fault in RULES[key].faults(point):
                return RULES[key], fault
    return None
