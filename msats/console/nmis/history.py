"""An NMI's past and future: what changed, for which days, when it was recorded and by whom."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.contrib import admin
from django.db.models import Q
from django.utils.html import format_html, format_html_join
from django.utils.timezone import localtime

from msats.console import charts
from msats.console.nmis import wording
from msats.console.nmis.standing import MAX_ROWS, TABLES, Standing, key_of
from msats.console.pages.base import Panel, Viewer, aside, join
from registry import codes
from registry.admin.base import link, table
from registry.admin.previews import differences
from registry.admin.wording import author
from registry.core.market_time import DAY, OPEN
from registry.models import Change, Nmi, Role
from registry.timelines.draft import Table

_LATEST, _MOST = 10, 100
_MAX_LINES = 30


class _Said(NamedTuple):
    words: str
    first: date
    last: date


def _in_words(old: Any, new: Any) -> Iterator[str]:
    """How two rows of one key differ. Either may be None."""
    row = new or old
    model, key, value = type(row), key_of(row), wording.value
    if model is Role:
        was, now = (wording.participant(r.participant_id) if r else "" for r in (old, new))
        if was != now:
            yield f"{wording.role(row.role)}: {f'{was} → ' if was else ''}{now or 'nobody'}"
    elif not (old and new):
        yield f"{wording.subject(model, key)} {'is added' if new else 'is removed'}"
    else:
        for column in (c for c in model.shown() if getattr(old, c) != getattr(new, c)):
            was, now = (value(model, column, getattr(r, column)) or "none" for r in (old, new))
            yield f"{wording.subject(model, key, column)}: {was} → {now}"


def _on(rows: list[Any], day: date) -> Any:
    return next((row for row in rows if row.covers(day)), None)


def _versions(standing: Standing, model: Table) -> Any:
    rows = model.objects.filter(Q(nmi=standing.nmi), recorded_at__lte=standing.as_at)
    return standing.caller.visible(rows)


def _instants(standing: Standing, count: int) -> list[datetime]:
    """When it was last changed, newest first."""
    found: set[datetime] = set()
    for model in TABLES:
        for column in ("recorded_at", "superseded_at"):
            rows = _versions(standing, model).filter(**{f"{column}__lte": standing.as_at})
            latest = rows.order_by(f"-{column}").values_list(column, flat=True).distinct()
            found.update(latest[:count])
    return sorted(found, reverse=True)[:count]


def _changes(standing: Standing, instants: list[datetime]) -> dict[datetime, list[_Said]]:
    found: dict[datetime, list[_Said]] = {each: [] for each in instants}
    touched = Q(recorded_at__any=instants) | Q(superseded_at__any=instants)
    for model in TABLES:
        rows = _versions(standing, model).filter(touched).order_by(*model.KEY, "from_date")
        seen = standing.caller.clipped(rows[: 5 * MAX_ROWS])
        for instant, each in differences.of_versions(seen, instants):
            for words in _in_words(each.before, each.after):
                _add(found[instant], _Said(words, each.from_date, each.to_date))
    return {instant: own for instant, own in found.items() if own}


def _add(said: list[_Said], new: _Said) -> None:
    """The same words for the days that follow are said once."""
    for place, old in enumerate(said[:_MAX_LINES]):
        if old.words == new.words and new.first - old.last == DAY:
            said[place] = old._replace(last=new.last)
            return
    said.append(new)


def _listed(said: list[_Said]) -> str:
    """Those for the same days go under one heading."""
    by_days: dict[str, list[tuple[str]]] = defaultdict(list)
    for each in said[:_MAX_LINES]:
        days = f"From {each.first}" + ("" if each.last == OPEN else f" to {each.last}")
        by_days[days].append((each.words,))
    groups = ((days, format_html_join("", "<li>{}</li>", own)) for days, own in by_days.items())
    left = len(said) - _MAX_LINES
    return join(
        format_html_join("", '<span class="beneath">{}</span><ul class="changes">{}</ul>', groups),
        aside(f"And {left:,} more.") if left > 0 else "",
    )


def _authors(viewer: Viewer, instants: list[datetime]) -> dict[datetime, str]:
    """Only the operator is told who made a change, as in the feed of changes.

    Its reason is shown as the audit trail would show it to this user, or not at all.
    """
    if not viewer.caller.is_operator:
        return {}
    trail, found = admin.site.get_model_admin(Change), {}
    # The audit trail adds `shown_reason` to each.
    entries: Any = trail.get_queryset(viewer.request).filter(recorded_at__any=instants)
    for each in entries:
        why = each.shown_reason if viewer.may("registry.view_change") else ""
        found[each.recorded_at] = join(
            wording.beneath(link(each, author(each))), why and wording.beneath(f"Reason: {why}")
        )
    return found


def panel(viewer: Viewer, standing: Standing) -> Panel:
    count = _MOST if viewer.request.GET.get("history") else _LATEST
    instants = _instants(standing, count + 1)
    changes, authors = _changes(standing, instants[:count]), _authors(viewer, instants)
    rows = (
        (
            _listed(own),
            join(f"{localtime(at):%Y-%m-%d %H:%M}", authors.get(at)),
        )
        for at, own in changes.items()
    )
    log = table(
        ["What changed", "Recorded"], rows, wraps=True, empty="Nothing was known of it then."
    )
    more, capped = None, ""
    if len(instants) > count == _LATEST:
        query = viewer.request.GET.dict() | {"history": "more"}
        more = "Earlier changes", viewer.url("nmi", standing.nmi) + "?" + urlencode(query)
    elif len(instants) > count:
        capped = aside(f"These are the last {_MOST}. For those before, choose an earlier instant.")
    return Panel("History", join(_timeline(standing), log, capped), more)


def _timeline(standing: Standing) -> str:
    """Its status and parties over time, if any of them has changed."""
    spells = [
        ("Status", r.from_date, r.to_date, codes.NMI_STATUSES.get(r.status, r.status))
        for r in standing.rows(Nmi)
    ]
    roles = sorted(standing.rows(Role), key=lambda row: codes.ROLES.index(row.role))
    spells += [(row.role, row.from_date, row.to_date, row.participant_id) for row in roles]
    rows: dict[str, list] = defaultdict(list)
    for label, first, last, name in spells:
        own = rows[label]
        is_joined = own and own[-1][2] == name and first - own[-1][1] == DAY
        own.append((own.pop()[0] if is_joined else first, last, name))
    if len({spell[:2] for own in rows.values() for spell in own}) < 2:
        return ""
    return format_html(
        '<div class="nmi-timeline" tabindex="0" role="group" aria-label="{}">{}</div>',
        "Its status and parties over time",
        charts.timeline(rows, standing.day),
    )


def later(standing: Standing) -> Panel | None:
    """What is already recorded for the days after the one shown."""
    found: list[tuple[date, str]] = []
    for model in TABLES:
        by_key: dict[tuple, list] = defaultdict(list)
        for row in standing.rows(model):
            by_key[key_of(row)].append(row)
        for own in by_key.values():
            for row in (each for each in own if each.from_date > standing.day):
                words = _in_words(_on(own, row.from_date - DAY), row)
                found += ((row.from_date, each) for each in words)
            ends = {row.to_date for row in own} - {last for _, last in standing.spans}
            for last in (day for day in ends if standing.day <= day < OPEN):
                if not _on(own, last + DAY):
                    found += ((last + DAY, w) for w in _in_words(_on(own, last), None))
    if not found:
        return None
    title = "Coming changes" if standing.day >= standing.today else "Changes after that day"
    found.sort(key=lambda each: each[0])
    return Panel(title, _listed([_Said(words, day, OPEN) for day, words in found]))
