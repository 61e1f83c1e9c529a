"""The reference page of change reason codes, made from the rule rows."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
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

`msats codes` writes this page from a market's rule rows. A † marks what is published, and a ‡ what
the operator set. The rest is assumed. N is a role's new holder and C its current one. Periods are
in business days. [Change requests](change-requests.md) explains the rest.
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


def page(day: date) -> Iterator[str]:
    """Markdown. Codes with one title share a section, and any line that they agree on."""
    rulebook, families = Rulebook(), defaultdict(dict)  # type: ignore[var-annotated]
    for code in rulebook.codes():
        if reason := rulebook.reason(code, day):
            families[_marked(reason, reason.title)][code] = describe(rulebook, code, day)
    yield _HEAD.rstrip()
    for title, codes in families.items():
        yield f"\n## {', '.join(codes)}: {title}\n"
        for name in next(iter(codes.values())):
            texts = {code: each[name] for code, each in codes.items()}
            if len(set(texts.values())) == 1:
                yield f"- **{name}:** {texts.popitem()[1]}"
            else:
                yield from (f"- **{name}, {code}:** {text}" for code, text in texts.items())
