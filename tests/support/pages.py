"""Reads the admin's and the portal's pages as a person would."""

from django.contrib.auth.models import Group, User
from django.test import Client
from lxml import html

PASSWORD = "a-long-password-1"


def words(response):
    return " ".join(" ".join(html.fromstring(response.text).itertext()).split())


def links(response):
    return html.fromstring(response.text).xpath("//a/@href")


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
