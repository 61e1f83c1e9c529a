"""A participant's name, categories and standing in words."""

from datetime import datetime

from django.utils.html import format_html, format_html_join

from msats.console.pages.base import Page, Viewer, badge, join
from msats.console.pages.permissions import may_follow
from msats.console.participants.profile import Profile, Spell, Standing, Status
from registry import names
from registry.admin.wording import minute
from registry.core.market_time import BEGINNING

_MOODS: dict[str, str] = {
    Status.REGISTERED: "good",
    **dict.fromkeys((Status.WARNED, Status.CONSTRAINED, Status.SUSPENDED), "bad"),
}


def capped(count: int, is_capped: bool) -> str:
    return f"{count:,}+" if is_capped else f"{count:,}"


def category(code: str) -> str:
    return names.CATEGORIES.get(code, code)


def _status(spell: Spell) -> str:
    return spell.status.capitalize() or "Not registered"


def status(standing: Standing) -> str:
    return badge(_status(standing.now), _MOODS.get(standing.now.status, ""))


def dates(standing: Standing) -> str:
    """Since when, and what is to come."""
    now = standing.now
    since = [f"Since {now.from_date}."] if now.from_date > BEGINNING else []
    return " ".join([*since, *(f"{_status(s)} from {s.from_date}." for s in standing.to_come)])


def standing_in_brief(profile: Profile) -> str:
    """One badge if it stands alike in every category. Otherwise each says which it is of."""
    if not profile.standings:
        return badge("Not registered")
    if len({each.now.status for each in profile.standings}) == 1:
        return status(profile.standings[0])
    return join(*(join(status(each), f" as {each.category} ") for each in profile.standings))


def with_way_back(viewer: Viewer, profile: Profile, page: Page) -> Page:
    """A page about one side of a participant leads back to the whole."""
    page.buttons.append((f"Back to {profile.participant_id}", page_url(viewer, profile)))
    return page


def page_url(viewer: Viewer, profile: Profile) -> str:
    return viewer.url("participant_page", profile.participant_id)


def minute_cell(instant: datetime) -> str:
    """In a narrow column it breaks before the time, and not inside the date."""
    return format_html('<span class="unbroken">{}</span> {}', *minute(instant).split())


def alert(text: object) -> str:
    return format_html('<p class="alert bad">{}</p>', text)


def actions(viewer: Viewer, *offered: tuple[str, str]) -> str:
    """Buttons for a panel: those of these texts and addresses that the viewer may follow."""
    allowed = [(url, text) for text, url in offered if may_follow(viewer.request, url)]
    buttons = format_html_join("", '<a class="button quiet" href="{}">{}</a>', allowed)
    return format_html('<div class="buttons in-panel">{}</div>', buttons) if allowed else ""
