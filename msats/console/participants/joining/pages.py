"""A page for each step of joining. Whoever may see a participant may open them all."""

from collections.abc import Callable
from typing import Any, NamedTuple

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils.html import format_html

from msats.billing.models import CreditSetting
from msats.console.pages.base import Page, Panel, Viewer, aside, form_html, join, show_refusal
from msats.console.participants import profile, wording
from msats.console.participants.connections import gateways, keys, logins
from msats.console.participants.joining import steps
from msats.console.participants.joining.forms import ApplicationForm, CreditForm, DecisionForm
from msats.console.participants.joining.steps import Step
from msats.console.participants.profile import Profile
from registry import codes
from registry.core import audit
from registry.core.errors import Refused
from registry.models import Dated, Participant
from registry.timelines import locking


def _posted(viewer: Viewer) -> Any:
    return viewer.request.POST if viewer.request.method == "POST" else None


def _save(viewer: Viewer, form: Any, table: type[Dated], participant_id: str = "") -> bool:
    if not form.is_valid():
        return False
    lock = locking.name_of(table, participant_id or form.cleaned_data["participant_id"])
    try:
        actor = viewer.request.user.get_username()
        with audit.recording(actor=actor, channel="admin", locking=[lock]) as entry:
            form.save(entry)
    except Refused as refusal:
        show_refusal(form, refusal)
    return not form.errors


def begin(viewer: Viewer) -> Any:
    request, form = viewer.request, ApplicationForm(_posted(viewer))
    if form.is_bound and not viewer.may("registry.add_registration"):
        raise PermissionDenied
    typed = dict(form.cleaned_data) if form.is_valid() else None
    if typed and (_save(viewer, form, Participant) or _has_applied(**typed)):
        return redirect(viewer.url("joining", typed["participant_id"], steps.REGISTRATION.slug))
    asking = aside("Recording an application takes the permission “Can add registration”.")
    if viewer.may("registry.add_registration"):
        asking = form_html(request, form, "Record the application")
    return Page(
        "Bring in a participant",
        [
            Panel("", steps.trail(viewer, None, steps.APPLICATION)),
            Panel("Who is applying?", asking),
        ],
        "Each step is saved as you go. You can leave, and resume from the participant's page.",
        [("Add one that already trades", viewer.url("admin:registry_participant_add"))],
    )


def _has_applied(*, participant_id: str, name: str, category: str, abn: str) -> bool:
    """Whether this very application is on record, as it is after a double click."""
    return any(
        each.details
        and (each.name, each.details.abn) == (name, abn)
        and category in (standing.category for standing in each.applications)
        for each in profile.find_all([participant_id])
    )


def _registration(viewer: Viewer, joiner: Profile) -> str | None:
    application = joiner.applications[0]
    form = DecisionForm(_posted(viewer), joiner.participant_id, application)
    if _save(viewer, form, Participant, joiner.participant_id):
        status, day = form.cleaned_data["status"].lower(), form.cleaned_data["from_date"]
        messages.success(viewer.request, f"{joiner} is {status} from {day}.")
        return None
    applied = format_html(
        "<p>It has applied to be: {}.</p>", wording.category(application.category)
    )
    return join(applied, form_html(viewer.request, form, "Record the decision"))


def _credit(viewer: Viewer, joiner: Profile) -> str | None:
    form = CreditForm(_posted(viewer), joiner.participant_id)
    if _save(viewer, form, CreditSetting, joiner.participant_id):
        messages.success(viewer.request, f"{joiner} is supervised from today.")
        return None
    return form_html(viewer.request, form, "Save the credit support")


def _gateway(viewer: Viewer, joiner: Profile) -> str | None:
    form = gateways.DeliveryForm(_posted(viewer), joiner.participant_id)
    if gateways.save(viewer, form):
        messages.success(viewer.request, f"{gateways.delivery(form.instance)}.")
        return None
    return form_html(viewer.request, form, "Save the gateway")


def _login(viewer: Viewer, joiner: Profile) -> str | None:
    form = logins.NewLoginForm(_posted(viewer))
    if logins.add(viewer, form, joiner.participant_id):
        return None
    return form_html(viewer.request, form, "Add the login")


class _Task(NamedTuple):
    # Saves what was sent and returns None, or else returns the form to show.
    ask: Callable[[Viewer, Profile], str | None]
    needs: str
    why: str
    who_may: str


_TASKS = {
    steps.REGISTRATION: _Task(
        _registration,
        "registry.add_registration",
        "It can hold roles at NMIs from the day that it is registered.",
        "A registry administrator decides applications.",
    ),
    steps.CREDIT: _Task(
        _credit,
        "billing.add_creditsetting",
        "With credit support, what it owes is held against a trading limit each night (NER 3.3). "
        "If you skip this, it is not supervised, and is taken to pay on time.",
        "A settlement analyst records credit support.",
    ),
    steps.GATEWAY: _Task(
        _gateway,
        gateways.CHANGE,
        "A gateway is its own system for aseXML messages. Leave all of this empty if it will "
        "collect its messages, by API or FTP. Give addresses to have the hub push them.",
        "A registry administrator sets up gateways.",
    ),
    steps.LOGIN: _Task(
        _login,
        logins.GRANT,
        "In the portal its people find customers, lodge requests and read statements. Skip this "
        "if it will use only its own systems.",
        logins.WHO_MAY_GRANT,
    ),
}


def page(viewer: Viewer, participant_id: str, step: str) -> Any:
    joiner = profile.registered(participant_id)
    so_far = steps.progress(joiner)
    current = next((each for each in so_far if each.slug == step), steps.APPLICATION)
    if current == steps.APPLICATION:
        raise Http404
    if current == steps.FINISH:
        return _framed(viewer, joiner, current, _what_next(viewer, joiner))
    if current == steps.KEY:
        return _first_key(viewer, joiner, is_done=so_far[current])
    task = _TASKS[current]
    if _posted(viewer) is not None and not viewer.may(task.needs):
        raise PermissionDenied
    is_settled = not joiner.applications if current == steps.REGISTRATION else so_far[current]
    if is_settled and _posted(viewer) is not None:
        # A second click, or a second tab.
        messages.info(viewer.request, f"{current.title} was recorded already, and is unchanged.")
        return _onwards(viewer, participant_id, current)
    if is_settled:
        body = aside("There is nothing left to do here. Changes are made from its page.")
    elif not viewer.may(task.needs):
        body = join(aside(task.why), aside(task.who_may))
    elif (form := task.ask(viewer, joiner)) is None:
        return _onwards(viewer, participant_id, current)
    else:
        body = join(aside(task.why), form)
    skip = "Continue" if is_settled else "Skip for now"
    more = skip, steps.url(viewer, joiner, steps.following(current, so_far))
    return _framed(viewer, joiner, current, Panel(current.title, body, more))


def _onwards(viewer: Viewer, participant_id: str, current: Step) -> Any:
    joiner = profile.registered(participant_id)
    if current == steps.REGISTRATION and joiner.applications:
        return redirect(viewer.request.path)
    if current == steps.REGISTRATION and not joiner.is_or_will_be_registered:
        return redirect(wording.page_url(viewer, joiner))
    return redirect(steps.url(viewer, joiner, steps.following(current, steps.progress(joiner))))


def _first_key(viewer: Viewer, joiner: Profile, *, is_done: bool) -> Page:
    who, form = joiner.participant_id, keys.NewKeyForm(_posted(viewer))
    if key := keys.issue(viewer, who, form):
        shown = keys.shown_once(viewer, key), _what_next(viewer, joiner)
        return _framed(viewer, joiner, steps.FINISH, *shown)
    if is_done and not form.is_bound:
        body = aside("It has been issued a key.")
    elif keys.may_issue(viewer, who):
        why = "Its systems send this key with every call to the hub or the API. It is shown once."
        body = join(aside(why), keys.issuing_form(viewer, who, form))
    else:
        body = aside(keys.WHO_MAY_ISSUE)
    its_keys = is_done and wording.actions(viewer, ("Its keys", viewer.url("keys", who)))
    more = "Continue" if is_done else "Skip for now", steps.url(viewer, joiner, steps.FINISH)
    return _framed(viewer, joiner, steps.KEY, Panel(steps.KEY.title, join(body, its_keys), more))


def _what_next(viewer: Viewer, joiner: Profile) -> Panel:
    def link_if_allowed(text: str, name: str, **query: str) -> str:
        return viewer.link(text, name, **query) if viewer.can_open(name) else ""

    who, so_far = joiner.participant_id, steps.progress(joiner)
    context = {
        "who": who,
        "left": [
            viewer.link(step.title, "joining", who, step.slug)
            for step, is_done in so_far.items()
            if not is_done and step not in (steps.APPLICATION, steps.FINISH)
        ],
        "portal": so_far[steps.LOGIN] and logins.portal_address(viewer),
        "is_retailer": not joiner.categories.isdisjoint(codes.RETAIL_CATEGORIES),
        "is_network": not joiner.categories.isdisjoint(codes.ROLE_CATEGORIES["LNSP"]),
        "trades": joiner.trades,
        "may_hold_roles": joiner.may_hold_roles,
        "ranges": link_if_allowed(
            "Give it a range of NMIs", "admin:registry_nmirange_add", participant_id=who
        ),
        "sandbox": link_if_allowed("Have the sandbox play the others", "sandbox"),
    }
    return Panel("What next", render_to_string("participants/what_next.html", context))


def _framed(viewer: Viewer, joiner: Profile, current: Step, *panels: Panel) -> Page:
    shown = [Panel("", steps.trail(viewer, joiner, current)), *panels]
    note = "Each step is saved as you go. You can leave, and resume from its page."
    return wording.with_way_back(viewer, joiner, Page(f"Bring in {joiner}", shown, note))
