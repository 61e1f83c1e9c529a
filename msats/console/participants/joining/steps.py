"""The steps of joining the market, and how far a participant has come.

No progress is stored. A step is done when what it makes exists, however that came about, so the
path can be left, resumed by someone else, or finished with files and commands.
"""

from typing import NamedTuple

from django.template.loader import render_to_string
from django.utils.html import format_html

from b2b.models import ApiKey, Gateway
from msats.billing.models import CreditSetting
from msats.console.models import Member
from msats.console.pages.base import Panel, Viewer, join
from msats.console.participants.profile import Profile
from msats.sandbox.models import Simulated
from registry.models import Role


class Step(NamedTuple):
    slug: str
    title: str
    # What is still to do, for the participant's page.
    task: str = ""


APPLICATION = Step("application", "Application")
REGISTRATION = Step("registration", "Registration", "Its application awaits a decision.")
CREDIT = Step("credit", "Credit support", "Record the guarantee that it trades against.")
GATEWAY = Step("gateway", "Gateway", "Say how its messages reach it.")
LOGIN = Step("login", "Portal login", "Give one of its people a login to the portal.")
KEY = Step("key", "First key", "Issue the key that opens the hub and the API to it.")
FINISH = Step("next", "What next")
ALL = (APPLICATION, REGISTRATION, CREDIT, GATEWAY, LOGIN, KEY, FINISH)

# Each step that applies to a participant, in order, with whether it is done.
Progress = dict[Step, bool]


def progress(profile: Profile) -> Progress:
    own = {"participant_id": profile.participant_id}
    done = {
        APPLICATION: bool(profile.standings),
        REGISTRATION: profile.is_or_will_be_registered and not profile.applications,
        CREDIT: CreditSetting.objects.as_at(None).filter(**own).exists(),
        GATEWAY: Gateway.objects.filter(**own).exists(),
        LOGIN: Member.objects.filter(**own).exists(),
        KEY: ApiKey.objects.filter(**own).exists(),
        FINISH: False,
    }
    return {step: done[step] for step in ALL if step != CREDIT or profile.trades}


def following(step: Step, so_far: Progress) -> Step:
    later = ALL[ALL.index(step) + 1 :]
    return next((each for each in later if so_far.get(each) is False), FINISH)


def awaited(profile: Profile) -> Step | None:
    """The step to resume at. None if it has finished, has left, or is at work in the market."""
    if profile.applications:
        return REGISTRATION
    own = {"participant_id": profile.participant_id}
    if (
        not profile.is_or_will_be_registered
        or Role.objects.as_at(None).filter(**own).exists()
        or Simulated.objects.filter(**own).exists()
    ):
        return None
    # A step that comes before one that is done was skipped.
    so_far = progress(profile)
    step = following([each for each, is_done in so_far.items() if is_done][-1], so_far)
    return None if step == FINISH else step


def url(viewer: Viewer, profile: Profile, step: Step) -> str:
    return viewer.url("joining", profile.participant_id, step.slug)


def trail(viewer: Viewer, profile: Profile | None, current: Step) -> str:
    """The steps in a line. Before there is a participant, none of them is a link."""
    so_far = progress(profile) if profile else dict.fromkeys(ALL, False)
    shown = [
        {
            "title": step.title,
            "is_done": is_done,
            "is_current": step == current,
            "url": url(viewer, profile, step) if profile and step != APPLICATION else "",
        }
        for step, is_done in so_far.items()
    ]
    return render_to_string("participants/steps.html", {"steps": shown})


def reminder(viewer: Viewer, profile: Profile, step: Step) -> Panel:
    resume = format_html(
        '<p class="resume">{} <a class="button" href="{}">Continue</a></p>',
        step.task,
        url(viewer, profile, step),
    )
    return Panel(f"Next step: {step.title.lower()}", join(trail(viewer, profile, step), resume))
