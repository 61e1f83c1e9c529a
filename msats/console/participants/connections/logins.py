"""The logins that act for a participant in the portal."""

from typing import Any

from django.contrib import messages
from django.contrib.auth.forms import BaseUserCreationForm, SetPasswordForm
from django.core.exceptions import PermissionDenied
from django.shortcuts import redirect

from msats.console.models import Member
from msats.console.pages import records
from msats.console.pages.base import PAGE_SIZE, Page, Panel, Viewer, aside, facts, form_html, join
from msats.console.participants import choosing, profile, wording
from registry import names
from registry.admin.base import table
from registry.admin.wording import minute
from registry.core import audit

GRANT = "console.grant_portal_login"
WHO_MAY_GRANT = (
    "Whoever sets a login's password can read all that its participant can. So it takes a "
    "superuser, or the permission “Can grant a login to the portal”."
)
_SHOWN_ON_ITS_PAGE = 8


class NewLoginForm(BaseUserCreationForm):
    """It makes a new user, so that no portal login is an administrator's."""

    def __init__(self, data: Any) -> None:
        super().__init__(data)
        self.fields["username"].widget.attrs["autofocus"] = False
        self.fields["username"].help_text = "It has no spaces. An email address will do."


def add(viewer: Viewer, form: NewLoginForm, participant_id: str = "") -> Member | None:
    """Without a participant's ID, the form must ask for it."""
    if not form.is_bound:
        return None
    if not viewer.may(GRANT):
        raise PermissionDenied
    with audit.recording(actor=viewer.request.user.get_username(), channel="admin") as entry:
        # Checked under the lock, so that the second click of a double click finds the name taken.
        if not form.is_valid():
            return None
        acts_for = participant_id or form.cleaned_data["participant_id"]
        member = Member.objects.create(user=form.save(), participant_id=acts_for)
        entry.notes.append(f"the portal user {member}")
    messages.success(viewer.request, f"{member} can log in at {portal_address(viewer)}")
    return member


def portal_address(viewer: Viewer) -> str:
    return viewer.request.build_absolute_uri(viewer.url("portal:home"))


def last_login(member: Member) -> str:
    return wording.minute_cell(at) if (at := member.user.last_login) else "Never"


def _listed(viewer: Viewer, participant_id: str, most: int) -> str:
    own = Member.objects.filter(participant_id=participant_id).select_related("user")
    first = list(own.order_by("user__username")[: most + 1])
    rows = (
        (viewer.link(each.user, "admin:console_member_change", each.pk), last_login(each))
        for each in first[:most]
    )
    empty = "Nobody can log in to the portal for it."
    more = viewer.link("There are more", "admin:console_member_changelist", q=participant_id)
    return join(
        table(["Username", "Last login"], rows, empty=empty, wraps=True),
        first[most:] and aside(more),
    )


def summary(viewer: Viewer, participant_id: str) -> Panel:
    action = "Add a login" if viewer.may(GRANT) else "All its logins"
    body = _listed(viewer, participant_id, _SHOWN_ON_ITS_PAGE)
    return Panel("Portal logins", body, (action, viewer.url("logins", participant_id)), True)


def page(viewer: Viewer, participant_id: str) -> Any:
    owner, request = profile.registered(participant_id), viewer.request
    form = NewLoginForm(request.POST or None)
    if add(viewer, form, participant_id):
        return redirect(request.path)
    adding = Panel("", aside(WHO_MAY_GRANT))
    if viewer.may(GRANT):
        adding = Panel("Add a login", form_html(request, form, "Add"))
    panels = [Panel("", _listed(viewer, participant_id, PAGE_SIZE)), adding]
    note = f"Each acts for {participant_id} at {portal_address(viewer)}, and cannot open the admin."
    return wording.with_way_back(viewer, owner, Page(f"{owner}: portal logins", panels, note))


def add_for_anyone(viewer: Viewer) -> Any:
    form, field = NewLoginForm(viewer.request.POST or None), choosing.ParticipantField()
    form.fields = {"participant_id": field, **form.fields}
    if add(viewer, form):
        return redirect("admin:console_member_changelist")
    asking = Panel("", form_html(viewer.request, form, "Add"))
    return Page(
        "Add a portal user",
        [asking if field.has_choices else choosing.nobody_yet(viewer)],
        "It sees what its participant's key would, and cannot open the admin.",
    )


def of_one(viewer: Viewer, member: Member) -> Any:
    user, request, who = member.user, viewer.request, member.participant_id
    # To set an administrator's password would be to gain its permissions.
    may_reset = viewer.may(GRANT) and not (user.is_staff or user.is_superuser)
    form = SetPasswordForm(user, request.POST or None)
    if form.is_bound and not may_reset:
        raise PermissionDenied
    if form.is_valid():
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            form.save()
            entry.notes.append(f"a new password for the portal user {member}")
        messages.success(request, f"{user} has a new password, and must log in again.")
        return redirect(request.path)
    about = {
        "Acts for": records.party(viewer, who, names.participants()),
        "Added": minute(user.date_joined),
        "Last login": last_login(member),
    }
    panels = [Panel("", facts(about.items()))]
    if may_reset:
        panels.append(Panel("Set a new password", form_html(request, form, "Set the password")))
    return Page(
        f"Portal user {user}",
        panels,
        "Removing a login does not revoke the keys that it issued.",
        [
            ("Remove this login", viewer.url("admin:console_member_delete", member.pk)),
            (f"{who}'s keys", viewer.url("keys", who)),
        ],
    )
