"""Logins in the admin's theme."""

from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, User
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold import forms

from registry.admin.base import ShortSearchAdmin

admin.site.unregister([User, Group])


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, ShortSearchAdmin):
    form = forms.UserChangeForm
    add_form = forms.UserCreationForm
    change_password_form = forms.AdminPasswordChangeForm
    list_display = ("username", "access", "is_active", "last_login")

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return User.objects.prefetch_related("groups").order_by("username")

    @admin.display(description="In the admin")
    def access(self, user: User) -> str:
        if not user.is_staff:
            return "No access"
        groups = ", ".join(sorted(each.name for each in user.groups.all()))
        return "Superuser" if user.is_superuser else groups or "Staff, in no group"


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin, ShortSearchAdmin):
    pass
