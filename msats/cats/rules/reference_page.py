"""The reference page of change reason codes, made from the rule rows."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date
from typing import Any

from msats.cats.models import (
    FieldRule,
    InitiatorRule,
    NotificationRule,
    ObjectionRule,
    RuleRow,
    Status,
    TimeFrame,
)
from msats.cats.rules.rulebook import Rulebook

_HEAD = """# Change reason codes

Every change request has a code that says what kind of change it asks for. This page gives each
code's rules, for a participant that lodges a request or is told of one.
[Change requests](change-requests.md) says what happens to a request. `msats codes` prints this page
from a market's [rule rows](change-requests.md#rule-rows), so run that command to see the rules of a
market whose operator has edited them.

| Codes | Subject |
|---|---|
| 1000 to 1999 | Transfers between retailers |
| 2000 to 2999 | Creating a National Metering Identifier (NMI) |
| 3000 to 3999 | Meters and tariffs |
| 4000 to 4999 | Datastreams |
| 5000 to 5999 | An NMI's other details |
| 6000 to 6999 | Roles other than the retailer's |
| ROLR, BC01 to BC03 | The operator's [bulk changes](change-requests.md#bulk-changes) |

Each entry has five lines. In each line, N before a [role](registry.md#codes) means the new holder
that the request names, and C means the current holder. So "N FRMP" is the incoming retailer. NEMM
is the operator.

| Line | What it gives |
|---|---|
| Lodged by | Who may lodge the code |
| Time | The kinds of NMI that the code is for, and four periods in business days |
| Fields | The required and optional fields, with any allowed values in brackets |
| Notified | Who is told at each [status](change-requests.md#life-cycle) of the request |
| Objections | Each [ground of objection](change-requests.md#objections), and who may use it |

- The periods "ahead" and "back" say how far from today the date of the change may be. "Logging" is
  the time to object, and "clearing" is the time that follows for withdrawing objections.
- "Always" means at every status. "If initiator" means only if that holder lodged the request. "If
  changing" means only if the request gives that role a new holder.
- A † marks what is published, and a ‡ marks what this market's operator has set. Everything else
  is [assumed](../assumptions.md#change-requests).
"""
_MARKS = {"published": "†", "operator": "‡"}


def _marked(rule: RuleRow, text: str) -> str:
    return text + _MARKS.get(rule.source, "")


def _grouped(rules: Iterable[Any], head: Callable[[Any], str], item: Callable[[Any], str]) -> str:
    """Items under their heads. Heads that have the same items share them."""
    items, heads = defaultdict(dict), defaultdict(list)  # type: ignore[var-annotated]
    for rule in rules:
        items[head(rule)][_marked(rule, item(rule))] = None
    for name, each in items.items():
        heads[", ".join(each)].append(name)
    return "; ".join(f"{', '.join(names)}: {each}" for each, names in heads.items()) or "none"


def _holder(rule: Any) -> str:
    return f"{rule.role_status} {rule.role}"


def _scope(rule: Any) -> str:
    return " ".join(filter(None, (rule.jurisdiction, rule.classification)))


def _frame(rule: TimeFrame) -> str:
    back = "any" if rule.days_back is None else rule.days_back
    return (
        f"{rule.days_ahead} ahead, {back} back, "
        f"{rule.logging_days} logging, {rule.clearing_days} clearing"
    )


def _when(rule: NotificationRule) -> str:
    when = "always" if set(rule.statuses) == set(Status) else f"at {' '.join(rule.statuses)}"
    return f"{when} if {rule.only}" if rule.only else when


def _field(rule: FieldRule) -> str:
    return f"`{rule.field}`" + (
        f" ({' '.join(rule.allowed_values)})" if rule.allowed_values else ""
    )


def describe(rulebook: Rulebook, code: str, day: date) -> dict[str, str]:
    def rows(model: Any) -> list[Any]:
        return rulebook.rows(model, code, day)

    return {
        "Lodged by": ", ".join(_marked(rule, _holder(rule)) for rule in rows(InitiatorRule)),
        "Time": _grouped(rows(TimeFrame), lambda rule: _scope(rule) or "any NMI", _frame),
        "Fields": _grouped(
            rows(FieldRule), lambda rule: "required" if rule.required else "optional", _field
        ),
        "Notified": _grouped(rows(NotificationRule), _when, _holder),
        "Objections": _grouped(
            rows(ObjectionRule),
            lambda rule: rule.ground,
            lambda rule: f"{_holder(rule)} {_scope(rule)}".strip(),
        ),
    }


def _is_back_dated(rulebook: Rulebook, code: str, day: date) -> bool:
    frames = rulebook.rows(TimeFrame, code, day)
    return bool(frames) and all(not each.days_ahead and each.days_back != 0 for each in frames)


def _heading(rulebook: Rulebook, title: str, codes: Collection[str], day: date) -> str:
    """Codes that share a title mostly differ in which way they reach, so the heading says that."""
    heading = f"## {', '.join(codes)}: {title}"
    back_dated = [code for code in codes if _is_back_dated(rulebook, code, day)]
    if 0 < len(back_dated) < len(codes):
        return f"{heading} ({', '.join(back_dated)} to back-date)"
    return heading


def page(day: date) -> Iterator[str]:
    """Markdown. Codes with one title share a section, and any line that they agree on."""
    rulebook, families = Rulebook(), defaultdict(dict)  # type: ignore[var-annotated]
    for code in rulebook.codes():
        if reason := rulebook.reason(code, day):
            families[_marked(reason, reason.title)][code] = describe(rulebook, code, day)
    yield _HEAD.rstrip()
    for title, codes in families.items():
        yield f"\n{_heading(rulebook, title, codes, day)}\n"
        for name in next(iter(codes.values())):
            texts = {code: each[name] for code, each in codes.items()}
            if len(set(texts.values())) == 1:
                yield f"- **{name}:** {texts.popitem()[1]}"
            else:
                yield from (f"- **{name}, {code}:** {text}" for code, text in texts.items())
