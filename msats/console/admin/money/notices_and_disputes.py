"""The pages of a prudential notice and of a dispute. `msats.billing.admin` has their forms."""

from django.contrib import admin
from django.urls import reverse

from msats.billing.admin import actions
from msats.billing.items import money
from msats.billing.models import Demand, Dispute
from msats.console.admin.money.own_pages import OwnPagesAdmin
from msats.console.pages.base import Page, Panel, Viewer, badge, facts, join
from msats.console.pages.money import parts, prudentials
from msats.settlement.models import Run
from registry import names
from registry.admin.base import route
from registry.core.market_time import day_of

admin.site.unregister([Demand, Dispute])


@admin.register(Demand)
class DemandAdmin(OwnPagesAdmin, actions.DemandAdmin):
    def detail(self, viewer: Viewer, row: Demand) -> Page:
        who, is_live = row.participant_id, Demand.live().filter(pk=row.pk).exists()
        name, given = names.with_name(who, names.participants()), day_of(row.issued_at)
        headline = f"{name} was suspended on {given}."
        if row.kind != Demand.Kind.SUSPENSION:
            verb = "must" if row.state == Demand.State.OPEN else "was to"
            due = prudentials.deadline(row.due_at)
            headline = f"{name} {verb} provide {money(row.amount)} by {due}."
        page = Page(
            str(row),
            [Panel("", join(parts.answer(headline), parts.paragraph(f"{row.reason}.")))],
            join(badge(row.get_state_display(), "bad" if is_live else ""), f" Given on {given}."),
            list(prudentials.notice_actions(viewer, row)) if is_live else [],
        )
        if row.follows:
            earlier = reverse(route(Demand, "change"), args=[row.follows_id])
            page.buttons.append((f"{row.follows}, which led to it", earlier))
        if viewer.may("billing.view_position"):
            page.buttons.append(("Its prudentials", viewer.url("prudentials", who)))
        return page


@admin.register(Dispute)
class DisputeAdmin(OwnPagesAdmin, actions.DisputeAdmin):
    def detail(self, viewer: Viewer, row: Dispute) -> Page:
        statement, is_open = row.statement, row.state == Dispute.State.OPEN
        name = names.with_name(statement.participant_id, names.participants())
        subject = f"statement {statement.pk}, for the week from {statement.week}"
        if row.revision:
            subject = f"the adjustment from the {row.revision}, on statement {statement.pk}"
        headline = f"{name} {'disputes' if is_open else 'disputed'} {subject}."
        about = {
            "Its reason": row.reason,
            "The answer": row.answer,
            "Stated": money(statement.amount),
            "Recalculated": None if row.recalculated is None else money(row.recalculated),
        }
        state = badge(row.get_state_display(), "bad" if is_open else "")
        page = Page(
            str(row),
            [Panel("", join(parts.answer(headline), facts(about.items())))],
            join(state, f" Raised on {day_of(row.raised_at)}."),
        )
        if self.has_resolve_permission(viewer.request, row.pk):
            page.buttons.append(("Resolve", reverse(route(Dispute, "resolve"), args=[row.pk])))
        if viewer.may("billing.view_statement"):
            page.buttons.append((str(statement), viewer.url("statement", statement.pk)))
        if row.run_id and viewer.may("settlement.view_run"):
            page.buttons.append(
                (f"Run {row.run_id}", reverse(route(Run, "change"), args=[row.run_id]))
            )
        return page
