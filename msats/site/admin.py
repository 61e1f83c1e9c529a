"""Logins in the admin's theme, and the market clock in its header."""

from django.conf import settings
from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, User
from django.http import HttpRequest
from unfold import forms
from unfold.admin import ModelAdmin

from registry import clock

admin.site.unregister([User, Group])


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, ModelAdmin):
    form = forms.UserChangeForm
    add_form = forms.UserCreationForm
    change_password_form = forms.AdminPasswordChangeForm


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin, ModelAdmin):
    pass


def order_index(request: HttpRequest, context: dict) -> dict:
    """Put first what people come for."""
    first = ["settlement", "registry"]
    apps = context["app_list"]
    apps.sort(key=lambda app: [*first, app["app_label"]].index(app["app_label"]))
    return context


def clock_label(request: HttpRequest) -> list[str]:
    name = "Sandbox" if settings.SANDBOX else "Market"
    return [f"{name} time {clock.now():%Y-%m-%d %H:%M}", "info"]
