"""Reads the admin's and the portal's pages as a person would."""

from django.contrib.auth.models import Group, User
from django.test import Client
from lxml import html

PASSWORD = "a-long-password-1"


def words(response):
    return " ".join(" ".join(html.fromstring(response.text).itertext()).split())


def links(response):
    return html.fromstring(response.text).xpath("//a/@href")


def confirm(client, preview, reason="It was wrong", **more):
    """Press the first button of a preview's page, and follow where it leads."""
    (form,) = html.fromstring(preview.text).xpath("//form[.//*[@name='fingerprint']]")
    data = {}
    for name, value in form.form_values():
        data.setdefault(name, []).append(value)
    data |= {"audit_reason": reason, **more}
    return client.post(preview.request["PATH_INFO"], data, follow=True)


def post_and_confirm(client, address, data=None):
    return confirm(client, client.post(address, data))


def add_member(admin_client, participant):
    typed = {"participant_id": participant, "username": participant.lower()}
    admin_client.post(
        "/admin/console/member/add/", typed | {"password1": PASSWORD, "password2": PASSWORD}
    )


def portal_user(participant):
    from msats.console.models import Member

    user, client = User.objects.create(username=participant.lower()), Client()
    Member.objects.create(user=user, participant_id=participant)
    client.force_login(user)
    return client


def staff(group):
    user, client = User.objects.create(username=group.split()[0], is_staff=True), Client()
    user.groups.add(Group.objects.get(name=group))
    client.force_login(user)
    return client
