"""Whether a participant can pay. On these pages, what it owes is positive."""

from collections.abc import Iterator
from datetime import datetime
from decimal import ROUND_DOWN, ROUND_UP, Decimal

import numpy as np
from django.urls import reverse
from django.utils.html import format_html

from msats.billing import ledger as accounts
from msats.billing.items import money
from msats.billing.models import CreditSetting, Demand, Position, Posting
from msats.billing.prudentials import supervision
from msats.billing.prudentials.supervision import State, Supervision
from msats.console import charts
from msats.console.pages.base import Page, Panel, Viewer, anchor, aside, badge, found, join
from msats.console.pages.money import ledger, parts
from msats.console.pages.money.parts import Column, extra, number, over
from registry import names
from registry.admin.base import route
from registry.core.errors import counted
from registry.core.market_time import DAY, MARKET_TIME, days

_TREND_DAYS, _NOTICES_LISTED = 90, 20
_SIGNS = "What the participant owes is positive."


def _mood(standing: Supervision) -> str:
    if standing.state <= State.OVER_THE_LIMIT:
        return "bad"
    return "good" if standing.state == State.WITHIN_THE_LIMIT else ""


def state_badge(standing: Supervision) -> str:
    return badge(standing.state.label, _mood(standing))


def _percent(used: Decimal) -> str:
    """Rounded away from 100%, so that it says 100% only at the limit."""
    return f"{(100 * used).quantize(Decimal('0.1'), ROUND_UP if used > 1 else ROUND_DOWN):,}%"


def _bar(standing: Supervision) -> str:
    if (used := standing.limit_used) is None:
        return ""
    return format_html(
        '<div class="limit {}" role="img" aria-label="{} of the trading limit is used">'
        '<span style="width: {}%"></span></div>',
        _mood(standing) or "near",
        _percent(used),
        f"{min(100 * used, Decimal(100)):.1f}",
    )


def deadline(instant: datetime | None) -> str:
    return f"{instant.astimezone(MARKET_TIME):%Y-%m-%d %H:%M}, market time" if instant else ""


def headline(standing: Supervision, name: str) -> str:
    state, headroom = standing.state, standing.headroom
    if state == State.SUSPENDED:
        return f"{name} is suspended from the market."
    if standing.notices:
        notice = max(standing.notices, key=lambda each: each.kind == Demand.Kind.DEFAULT)
        due = f"{money(notice.amount)} by {deadline(notice.due_at)}"
        if notice.state == Demand.State.LAPSED:
            return f"{name} is in default, and may be suspended: it did not provide {due}."
        lead = "is in default" if state == State.IN_DEFAULT else "has a call notice"
        return f"{name} {lead}, and must provide {due}."
    if state == State.NOT_SUPERVISED:
        return f"{name} has no credit settings, so it is taken to pay on time."
    if headroom is None:
        return f"{name} has not been assessed yet. It will be tonight."
    if headroom < 0:
        return f"{name} is over its trading limit by {money(-headroom)}."
    where = "near" if state == State.NEAR_THE_LIMIT else "within"
    return f"{name} is {where} its trading limit, with {money(headroom)} of headroom."


def page(viewer: Viewer, participant_id: str) -> Page:
    name, standing = parts.own_name(viewer, participant_id), supervision.of(participant_id)
    found(names.participants().get(participant_id))
    position, setting = standing.position, standing.setting
    assessed = f" As assessed on {position.day}. {_SIGNS}" if position else ""
    is_admin = viewer.site == "console"
    shown = Page(
        f"{name} ({participant_id}): prudentials" if is_admin else "Account",
        [Panel("", join(parts.answer(headline(standing, name)), _opening_figures(standing)))],
        join(state_badge(standing), assessed),
        list((_operators_actions if is_admin else _participants_actions)(viewer, standing)),
    )
    may_see_notices = viewer.may("billing.view_demand")
    notices = [_notices(viewer, standing)] if may_see_notices else []
    if standing.notices:
        shown.panels += notices
    if position and setting:
        shown.panels += [_trend(position), _outstandings(position), _limit(position, setting)]
    if not standing.notices:
        shown.panels += notices
    if viewer.may("billing.view_posting"):
        balance = parts.paragraph(ledger.balance_sentence(participant_id, name))
        entries = ledger.entries(viewer, Posting.objects.filter(participant_id=participant_id))
        shown.panels.append(Panel("Ledger", join(balance, entries)))
    return shown


def _opening_figures(standing: Supervision) -> str:
    position, used, headroom = standing.position, standing.limit_used, standing.headroom
    if not position or headroom is None:
        return ""
    figures = [
        ("Limit used", "It has no limit" if used is None else _percent(used)),
        ("Outstandings", money(position.outstandings)),
        ("Trading limit", money(position.trading_limit)),
        ("Headroom" if headroom >= 0 else "Over the limit by", money(abs(headroom))),
    ]
    return join(_bar(standing), parts.key_figures(figures))


def in_brief(standing: Supervision, name: str) -> str:
    """For a participant's own page in the admin."""
    said = parts.paragraph(state_badge(standing), " ", headline(standing, name))
    return join(said, _opening_figures(standing))


def limit_figure(standing: Supervision) -> tuple[str, str, str] | None:
    """For a tile: a name, a figure and a mood."""
    if (used := standing.limit_used) is None:
        return None
    return "Trading limit used", _percent(used), _mood(standing)


def _operators_actions(viewer: Viewer, standing: Supervision) -> Iterator[tuple[str, str]]:
    whose = {"participant_id": standing.participant_id}
    yield "The participant", viewer.url("participant_page", standing.participant_id)
    if viewer.may("billing.add_posting"):
        yield "Record a payment or deposit", reverse(route(Posting, "add"), query=whose)
    if standing.setting and viewer.may("billing.view_creditsetting"):
        yield "Credit settings", reverse(route(CreditSetting, "change"), args=[standing.setting.pk])
    elif not standing.setting and viewer.may("billing.add_creditsetting"):
        yield "Add credit settings", reverse(route(CreditSetting, "add"), query=whose)
    if viewer.may("billing.view_statement"):
        yield "Statements", reverse("admin:billing_statement_changelist", query=whose)


def _participants_actions(viewer: Viewer, standing: Supervision) -> Iterator[tuple[str, str]]:
    yield "Statements", viewer.url("statements")
    if standing.setting and not standing.is_suspended:
        yield "Request a reallocation", viewer.url("reallocations")


def notice_actions(viewer: Viewer, notice: Demand) -> Iterator[tuple[str, str]]:
    """For a notice that is in force."""
    if viewer.site != "console" or not viewer.may("billing.change_demand"):
        return
    yield "Cancel the notice", reverse(route(Demand, "cancel"), args=[notice.pk])
    if notice.state == Demand.State.LAPSED and viewer.may("registry.add_registration"):
        yield "Suspend the participant", reverse(route(Demand, "suspend"), args=[notice.pk])


def _notices(viewer: Viewer, standing: Supervision) -> Panel:
    def cells(notice: Demand) -> list[str]:
        is_live = notice in standing.notices
        state = badge(notice.get_state_display(), "bad" if is_live else "")
        due = f" Due by {deadline(notice.due_at)}." if notice.due_at else ""
        actions = notice_actions(viewer, notice) if is_live else ()
        return [
            join(
                over(join(notice, " ", state), f"{notice.reason}.{due}"),
                *(parts.paragraph(anchor(*each)) for each in actions),
            ),
            money(notice.amount) if notice.amount else "",
        ]

    latest = Demand.objects.filter(participant_id=standing.participant_id).order_by("-pk")
    listed = dict.fromkeys([*standing.notices, *latest[:_NOTICES_LISTED]])
    empty = "None. A call notice is given on a night when outstandings are over the trading limit."
    body = parts.money_table([Column("Notice"), number("Amount")], map(cells, listed), empty=empty)
    how = aside(
        "A call is met by a security deposit, more credit support, or reallocations. A default on "
        "a statement is met by paying it. The market operator records money as it arrives."
    )
    return Panel("Notices", join(body, standing.notices and how))


def _trend(latest: Position) -> Panel:
    since = latest.day - (_TREND_DAYS - 1) * DAY
    own = Position.objects.filter(participant_id=latest.participant_id, day__gte=since)
    by_day = {each.day: each for each in own}
    first = by_day[min(by_day)]
    if first == latest:
        return Panel("Trend", aside("There is one assessment so far. Each night adds another."))
    shown = list(days(first.day, latest.day))
    series = {
        title: np.array([float(getattr(by_day[d], name)) if d in by_day else np.nan for d in shown])
        for title, name in (("Outstandings", "outstandings"), ("Trading limit", "trading_limit"))
    }
    change = latest.outstandings - first.outstandings
    moved = (
        f"{'risen' if change > 0 else 'fallen'} by {money(abs(change))}" if change else "not moved"
    )
    chart = charts.lines(series, [f"{day:%-d %b}" for day in shown], "$")
    return Panel(
        "Trend", join(parts.paragraph(f"Outstandings have {moved} since {first.day}."), chart)
    )


def _sum(rows: list[tuple[str, Decimal]], title: str, total: Decimal) -> str:
    listed = ((name, money(amount)) for name, amount in rows)
    return parts.money_table([Column("Part"), number("Amount")], listed, [(title, money(total))])


def _outstandings(position: Position) -> Panel:
    rows = [
        (over("Earlier weeks", "Unpaid, or not yet billed"), 0 - position.earlier_periods),
        (over("This week so far", "An estimate"), 0 - position.current_period),
        (
            over("Its security deposit", "Held by the market operator"),
            0 - position.security_deposit,
        ),
    ]
    usual = aside(f"Its typical accrual for as many days is {money(position.typical_accrual)}.")
    body = join(
        _sum(rows, "Outstandings", position.outstandings), position.typical_accrual and usual
    )
    return Panel("What makes up the outstandings (NER 3.3.9)", body, is_half=True)


def _limit(position: Position, setting: CreditSetting) -> Panel:
    undrawn = accounts.undrawn_credit_support(setting)
    rows = [
        (over("Credit support", setting.instrument), setting.credit_support),
        ("Drawn, and not restored", undrawn - setting.credit_support),
        ("The prudential margin", 0 - setting.prudential_margin),
    ]
    limit = undrawn - setting.prudential_margin
    changed = aside("This has changed since the last assessment. The next one will use it.")
    body = join(_sum(rows, "Trading limit", limit), limit != position.trading_limit and changed)
    return Panel("What makes up the limit (NER 3.3.10)", body, is_half=True)


def listing(viewer: Viewer) -> Page:
    """For the operator: a line for each supervised participant, the worst first."""
    everyone, standings = names.participants(), supervision.worst_first()

    def cells(standing: Supervision) -> list[str]:
        who, position, used = standing.participant_id, standing.position, standing.limit_used
        link = viewer.link(names.with_name(who, everyone), "prudentials", who)
        return [
            over(link, state_badge(standing)),
            "" if used is None else join(_percent(used), _bar(standing)),
            money(position.outstandings) if position else "",
            money(position.trading_limit) if position else "",
            "" if standing.headroom is None else money(standing.headroom),
        ]

    columns = [
        *(Column("Participant"), number("Limit used")),
        *(extra("Outstandings"), extra("Trading limit"), number("Headroom")),
    ]
    summary = "No participant is supervised, so each is taken to pay on time."
    if standings and standings[0].state <= State.NEAR_THE_LIMIT:
        worst = standings[0]
        summary = headline(worst, everyone.get(worst.participant_id, worst.participant_id))
    elif standings:
        summary = f"Of {counted(len(standings), 'supervised participant')}, none is near its limit."
    empty = "Add credit settings for a participant, and it is assessed each night."
    shown = Page(
        "Prudentials",
        [
            Panel(
                "",
                join(
                    parts.answer(summary),
                    parts.money_table(columns, map(cells, standings), empty=empty),
                ),
            )
        ],
        f"The worst first. Near the limit is from {supervision.NEAR_THE_LIMIT:.0%} of it. {_SIGNS}",
    )
    if viewer.may("billing.add_creditsetting"):
        shown.buttons.append(("Add credit settings", reverse(route(CreditSetting, "add"))))
    if viewer.may("billing.view_demand"):
        shown.buttons.append(("All notices", reverse(route(Demand, "changelist"))))
    return shown
