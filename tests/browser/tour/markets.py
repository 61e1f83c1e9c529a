"""The markets to tour: the demo, its retailer's shadow, and one with nothing in it."""

import re

from tests.support.homes import Home

PASSWORD = "only-for-the-tour"
# Each login, and its group.
STAFF = {
    "superuser": "",
    "administrator": "Registry administrator",
    "analyst": "Settlement analyst",
    "auditor": "Auditor",
}
_LOGINS = """
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import Group, User
from msats.console.models import Member
secret = make_password({password!r})
for name, group in {staff!r}.items():
    user = User.objects.create(username=name, password=secret, is_staff=True,
                               is_superuser=not group)
    user.groups.set(Group.objects.filter(name=group))
for name, participant in {members!r}.items():
    user = User.objects.create(username=name, password=secret)
    Member.objects.create(user=user, participant_id=participant)
"""


def _add_logins(home, staff=STAFF, **members):
    home.run("shell", "-c", _LOGINS.format(password=PASSWORD, staff=staff, members=members))


def each_market():
    """Yields a name, a home, and the logins to tour it as. `None` is a visitor with none."""
    with Home() as demo, Home() as shadow:
        printed = demo.run("demo").stdout
        _add_logins(demo, retailer="RETAILB", network="WIRESCO", provider="METERMDP")
        yield "demo", demo, (None, *STAFF, "retailer", "network", "provider")

        files, week = demo.folder / "files", re.search(r"reconcile (\S+) (\S+)", printed).groups()
        demo.run("export", files, "--for", "RETAILB")
        shadow.run("shadow", "RETAILB")
        shadow.run("load", files)
        shadow.run("reconcile", *week)
        _add_logins(shadow)
        yield "shadow", shadow, (None, "analyst")

    with Home() as empty:
        _add_logins(empty)
        yield "empty", empty, (None, *STAFF)

        listed = empty.folder / "participants.csv"
        listed.write_text("participant_id,name,categories\nNEWCO,New Energy,CUSTOMER\n")
        empty.run("load", listed)
        _add_logins(empty, staff={}, retailer="NEWCO")
        yield "empty", empty, ("retailer",)
