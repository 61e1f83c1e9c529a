"""Sends a page's form as a browser would, and gives staff more permissions."""

from django.contrib.auth.models import Permission, User
from lxml import html

from tests.support.pages import staff


def home(participant, rest=""):
    return f"/admin/market/participants/{participant}/{rest}"


def filled_in(response, button, **typed):
    """What the form that has this button would send."""
    (form,) = html.fromstring(response.text).xpath("//form[.//button[@value = $b]]", b=button)
    return dict(form.form_values()) | {"do": button} | typed


def press(client, response, button, **typed):
    sent = filled_in(response, button, **typed)
    return client.post(response.request["PATH_INFO"], sent, follow=True)


def staff_with(group, *codenames):
    client = staff(group)
    given = Permission.objects.filter(codename__in=codenames)
    User.objects.get(username=group.split()[0]).user_permissions.add(*given)
    return client
