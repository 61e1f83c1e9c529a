"""The three groups that every market starts with. An operator may give them more."""

from typing import Any

from django.apps import apps
from django.contrib.auth.management import create_permissions
from django.contrib.auth.models import Group, Permission
from django.db.models import Q

_MARKET = ("registry", "b2b", "cats", "apis", "mdm", "settlement", "billing", "sandbox", "console")
_SEES = Q(content_type__app_label__in=_MARKET, codename__startswith="view_")
# No standard group has these. A superuser gives them to those who need them.
_GIVEN_SINGLY = (
    "read_meter_passwords",
    "read_customer_details",
    "grant_portal_login",
    "issue_apikey",
)
GROUPS = {
    "Registry administrator": Q(
        content_type__app_label__in=("registry", "b2b", "cats", "apis", "sandbox", "console")
    )
    | Q(
        content_type__app_label="mdm",
        codename__in=("view_delivery", "view_intervalday", "add_delivery"),
    ),
    "Settlement analyst": _SEES | Q(content_type__app_label__in=("mdm", "settlement", "billing")),
    "Auditor": _SEES,
}


def install(**_: Any) -> None:
    # The other apps' permissions would otherwise be made after this runs.
    for label in _MARKET:
        create_permissions(apps.get_app_config(label), verbosity=0)
    for name, granted in GROUPS.items():
        Group.objects.get_or_create(name=name)[0].permissions.add(
            *Permission.objects.filter(granted).exclude(codename__in=_GIVEN_SINGLY)
        )
