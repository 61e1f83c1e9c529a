"""The front page, and the one login that serves both the admin and the portal."""

from typing import Any, NamedTuple
from urllib.parse import urlsplit

from django.contrib import messages
from django.contrib.auth.forms import AuthenticationForm
from django.contrib.auth.views import LoginView
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.generic import TemplateView

from msats.console.models import Member
from registry.core import shadow


class Site(NamedTuple):
    name: str
    # The route of its first page, whose address begins all of its others.
    home: str
    is_for: str


ADMIN = Site("the admin", "admin:index", "the market operator's staff")
PORTAL = Site("the portal", "portal:home", "participants")


def sites_of(user: Any) -> list[Site]:
    """Those that a user may enter."""
    is_member = Member.objects.filter(user_id=user.pk or 0).exists()
    return [site for site, may in ((ADMIN, user.is_staff), (PORTAL, is_member)) if may]


class FrontPage(TemplateView):
    template_name = "entrance/front.html"
    # This address has always answered every method.
    head = post = put = patch = delete = TemplateView.get

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return {"page": {"title": "Welcome"}, "is_shadow": bool(shadow.owner())}


class LoginForm(AuthenticationForm):
    error_messages = {
        **AuthenticationForm.error_messages,
        "invalid_login": "Enter the correct username and password of a portal user or of staff.",
    }

    def confirm_login_allowed(self, user: Any) -> None:
        """A login that opens neither site gets the usual refusal, which confirms no password."""
        super().confirm_login_allowed(user)
        if not sites_of(user):
            raise self.get_invalid_login_error()


class Login(LoginView):
    """A password is checked once, within the login limits, whichever site's page it is typed at."""

    template_name, form_class = "entrance/login.html", LoginForm
    site = ADMIN

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if self.site in sites_of(request.user):
            return redirect(self.site.home)
        return super().get(request, *args, **kwargs)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(**kwargs) | {
            "here": self.site,
            "entered": sites_of(self.request.user),
            "method": "post",
            "buttons": ["Log in"],
            "hidden": {self.redirect_field_name: self.get_redirect_url()},
        }

    def get_default_redirect_url(self) -> str:
        return reverse(self.site.home)

    def get_success_url(self) -> str:
        """Where the user was going, unless that is in a site that it may not enter."""
        wanted, own = super().get_success_url(), sites_of(self.request.user)
        for site in {ADMIN, PORTAL}.difference(own):
            if urlsplit(wanted).path.startswith(reverse(site.home)):
                messages.info(self.request, f"Your login is for {own[0].name}, so here it is.")
                return reverse(own[0].home)
        return wanted
