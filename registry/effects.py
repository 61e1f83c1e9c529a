"""What a change at one point does to the points behind it, in the same transaction."""

from collections.abc import Iterator
from datetime import date

from registry import timeline
from registry.draft import Draft, Key, Statement, Table, Undo
from registry.models import Nmi, Role
from registry.points import Point, spans


def follow(draft: Draft, statements: list[Statement], undo: Undo) -> None:
    """Carry TNIs, DLF codes and a small customer's FRMP down to the points that must share them.

    What the statements themselves say of a point is left alone, for the rules to judge.
    """
    stated: dict[tuple[Table, Key], list[Statement]] = {}
    queue = []
    for each in statements:
        if each.table is Nmi or (each.table is Role and each.key[1] == "FRMP"):
            if draft.above(each.key[0]):
                stated.setdefault((each.table, each.key), []).append(each)
            if draft.behind(each.key[0]) and (each.table, each.key) in undo:
                queue.append(each)

    while queue:
        cause = queue.pop()
        for effect in list(_effects(draft, cause, undo)):
            own = stated.get((effect.table, effect.key), [])
            for first, last in _unstated(effect, own):
                rest = _statement(effect.table, effect.key, effect.values, first, last, cause)
                draft.put(rest, undo)
                queue.append(rest)


def _effects(draft: Draft, cause: Statement, undo: Undo) -> Iterator[Statement]:
    for nmi in sorted(draft.behind(cause.key[0])):
        for point, last in spans(draft, nmi, cause.from_date, cause.to_date):
            above = point.above
            if not above or above.nmi != cause.key[0]:
                continue
            if cause.table is Nmi:
                for name in ("tni", "dlf_code") if point.premises else ("tni",):
                    if point.data[name] != above.data[name]:
                        values = {name: above.data[name]}
                        yield _statement(Nmi, (nmi,), values, point.day, last, cause)
            elif _moves_with_premises(point, above, undo):
                values = {"participant_id": above.holder("FRMP")}
                yield _statement(Role, (nmi, "FRMP"), values, point.day, last, cause)


def _moves_with_premises(point: Point, above: Point, undo: Undo) -> bool:
    before = timeline.on(undo.get((Role, (above.nmi, "FRMP")), ()), point.day)
    return bool(
        point.premises
        and above.is_small_customer
        and before
        and before.values["participant_id"] == point.holder("FRMP") != above.holder("FRMP")
    )


def _unstated(effect: Statement, own: list[Statement]) -> Iterator[tuple[date, date]]:
    """The effect's days on which no statement about the point itself names the same column."""
    covered: timeline.Timeline = ()
    for each in own:
        if each.values.keys() & effect.values.keys():
            covered = timeline.overlay(
                covered, timeline.Segment(each.from_date, each.to_date, {}), {}
            )
    return timeline.gaps(covered, effect.from_date, effect.to_date)


def _statement(
    table: Table, key: Key, values: timeline.Values, first: date, last: date, cause: Statement
) -> Statement:
    return Statement(
        table=table, key=key, values=values, from_date=first, to_date=last, origin=cause.origin
    )
