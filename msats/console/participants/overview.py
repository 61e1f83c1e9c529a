"""A participant's page. It has only what applies to that kind, and what the viewer may see."""

from collections import Counter
from collections.abc import Iterator

from b2b.models import Message
from b2b.outbound import queue_lengths
from msats.billing.models import Statement
from msats.billing.prudentials import supervision
from msats.cats.models import ChangeRequest
from msats.console.change_requests import listing as request_listing
from msats.console.messages import listing as message_listing
from msats.console.pages.base import Page, Panel, Viewer, aside, badge, facts, join, tiles
from msats.console.pages.money import prudentials
from msats.console.participants import history, money, profile, wording
from msats.console.participants.connections import keys, logins, queues
from msats.console.participants.joining import steps
from msats.sandbox.models import Simulated
from registry import codes, names
from registry.admin.base import table
from registry.core import clock, shadow
from registry.models import Role

MAX_ROLES_COUNTED = 10_000
_LISTED = 5
_NMIS = "admin:registry_nmi_changelist"


def page(viewer: Viewer, participant_id: str) -> Page:
    return _Overview(viewer, profile.find(participant_id)).page()


class _Overview:
    def __init__(self, viewer: Viewer, about: profile.Profile) -> None:
        self.viewer, self.profile, self.who = viewer, about, about.participant_id
        self.today, self.is_market = clock.today(), not shadow.owner()
        # Each subject adds its main figure here as it makes its panel.
        self.figures: list[tuple[str, object, str, str]] = []

    def page(self) -> Page:
        viewer, panels = self.viewer, [*self._registration(), *self._nmis()]
        if self.who != codes.GLOBAL_POOL:
            if self.is_market:
                panels += [*self._money(), *self._queue()]
            panels += self._keys_and_logins()
            if self.is_market:
                panels += self._traffic()
            panels.append(history.panel(viewer, self.who))
        if len(halves := [at for at, each in enumerate(panels) if each.is_half]) % 2:
            # It would stand beside a gap.
            panels[halves[-1]] = panels[halves[-1]]._replace(is_half=False)
        if self.figures:
            panels.insert(0, Panel("", tiles(self.figures)))
        if viewer.can_open("joining") and (step := steps.awaited(self.profile)):
            panels.insert(0, steps.reminder(viewer, self.profile, step))
        return Page(str(self.profile), panels, self._in_a_sentence(), list(self._buttons()))

    def _in_a_sentence(self) -> str:
        if self.who == codes.GLOBAL_POOL:
            return "It stands as the local retailer under global settlement, and is no participant."
        if self.who == codes.OPERATOR:
            return "It keeps the registry and settles the market, and is no participant."
        kinds = "; ".join(wording.category(each.category) for each in self.profile.standings)
        is_played = Simulated.objects.filter(participant_id=self.who).exists()
        return join(
            wording.standing_in_brief(self.profile),
            f" {kinds or 'It has applied in no category'}. ",
            is_played and badge("Played by the sandbox"),
        )

    def _buttons(self) -> Iterator[tuple[str, str]]:
        url = self.viewer.url
        if self.is_market and (details := self.profile.details):
            yield "Change its details", url("admin:registry_participant_change_row", details.pk)
            yield (
                "Record a registration step",
                url("admin:registry_registration_add", participant_id=self.who),
            )

    def _registration(self) -> Iterator[Panel]:
        if not (details := self.profile.details):
            return
        may_see_reasons = self.viewer.may("registry.view_registration")
        rows = (
            (
                names.with_name(each.category, names.CATEGORIES),
                join(
                    wording.status(each),
                    wording.dates(each) and aside(wording.dates(each)),
                    may_see_reasons and each.now.reason and aside(each.now.reason),
                ),
            )
            for each in self.profile.standings
        )
        about = {"ABN": details.abn, "Meter types": ", ".join(details.meter_types)}
        empty = "It is registered in no category, and has applied for none."
        listed = table(["Category", "Standing"], rows, empty=empty, wraps=True)
        yield Panel("Registration", join(listed, facts(about.items())), is_half=True)

    def _nmis(self) -> Iterator[Panel]:
        if not self.viewer.may("registry.view_nmi"):
            return
        # A range and its order make the planner use the index. With `=`, it scans the table for
        # a large participant, whose roles may all be at the far end.
        held = Role.objects.as_at(None).on(self.today).order_by("participant_id")
        held = held.filter(participant_id__range=(self.who, self.who))
        # One cap for all its roles: to count each by itself would read past all the others.
        counts = Counter(held.values_list("role", flat=True)[: MAX_ROLES_COUNTED + 1])
        if not (counts or self.profile.may_hold_roles):
            return
        is_capped, rows = counts.total() > MAX_ROLES_COUNTED, []
        for role in sorted(counts, key=codes.ROLES.index):
            query = {"retailer" if role == "FRMP" else "participant": self.who}
            count = wording.capped(counts[role], is_capped)
            rows.append(
                (self.viewer.link(names.with_name(role, names.ROLES), _NMIS, **query), count)
            )
            if len(rows) == 1:
                self.figures.append((f"NMIs as {role}", count, "", self.viewer.url(_NMIS, **query)))
        body = join(
            table(
                ["Its role today", "NMIs"],
                rows,
                numbers=1,
                empty="It holds no role at any NMI today.",
                wraps=True,
            ),
            is_capped
            and aside(f"Counting stopped at {MAX_ROLES_COUNTED:,} roles, so it has more."),
        )
        every = "All its NMIs", self.viewer.url(_NMIS, participant=self.who)
        yield Panel("NMIs", body, every if counts else None, is_half=True)

    def _money(self) -> Iterator[Panel]:
        viewer, who, trades = self.viewer, self.who, self.profile.trades
        # A network that receives residue has statements too, and so has the operator.
        is_billed = trades or Statement.objects.filter(participant_id=who).exists()
        if is_billed and viewer.may("billing.view_statement"):
            has_account = who != codes.OPERATOR and viewer.may("billing.view_posting")
            left = money.balances(who, self.today) if has_account else None
            if left:
                ledger = viewer.url("admin:billing_posting_changelist", participant_id=who)
                self.figures.append((*money.figure(left), ledger))
            yield money.statements(viewer, who, left)
        if viewer.can_open("prudentials"):
            standing = supervision.of(who)
            if trades or standing.setting or standing.notices:
                if figure := prudentials.limit_figure(standing):
                    self.figures.append((*figure, viewer.url("prudentials", who)))
                yield money.credit(viewer, standing, self.today)

    def _queue(self) -> Iterator[Panel]:
        viewer = self.viewer
        if not self.profile.details or not (viewer.can_open("queue") or viewer.can_open("gateway")):
            return
        length = queue_lengths.of(self.who)
        if viewer.can_open("queue"):
            mood = "bad" if length.parked or length.failing else ""
            url = viewer.url("queue", self.who)
            self.figures.append(("Messages in its queue", queues.waiting(length), mood, url))
        yield queues.summary(viewer, length)

    def _keys_and_logins(self) -> Iterator[Panel]:
        if self.viewer.can_open("keys"):
            yield keys.summary(self.viewer, self.who)
        if self.profile.details and self.viewer.can_open("logins"):
            yield logins.summary(self.viewer, self.who)

    def _traffic(self) -> Iterator[Panel]:
        viewer, who = self.viewer, self.who
        if self.profile.may_hold_roles and viewer.can_open("request"):
            latest = ChangeRequest.objects.filter(parties__contains=[who]).order_by("-id")[:_LISTED]
            body = request_listing.table(
                viewer, latest, "It has been a party to no change request."
            )
            lodged = (
                "Those that it lodged",
                viewer.url("admin:cats_changerequest_changelist", q=who),
            )
            yield Panel("Latest change requests", body, lodged)
        if viewer.can_open("message"):
            newest = Message.objects.defer("body", "multipart", "reply").order_by("-id")
            # Each half has an index. Asked together, a quiet participant's would read the archive.
            both = {*newest.filter(sender=who)[:_LISTED], *newest.filter(recipient=who)[:_LISTED]}
            recent = sorted(both, key=lambda message: -message.pk)[:_LISTED]
            body = message_listing.table(viewer, recent, "It has sent and received nothing.")
            every = "All its messages", viewer.url("admin:b2b_message_changelist", q=who)
            yield Panel("Latest messages", body, every)
