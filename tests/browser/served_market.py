"""The market that the browser's tests share: the worked example, with addresses.

Its week from Sunday 8 November 2026 has a final run, and the clock starts on Monday the 16th. No
test may rely on another, nor undo what another relies on.
"""

from contextlib import contextmanager

from tests.support.homes import Home
from tests.support.markets import WORKED_EXAMPLE
from tests.support.pages import PASSWORD
from tests.support.weeks import SATURDAY, SUNDAY, week_of_files

_LOGINS = f"""
from django.contrib.auth.models import User
from msats.console.models import Member
first = User.objects.create_superuser("admin", password="{PASSWORD}")
for each in ("RETAILA", "RETAILB"):
    user = User.objects.create(username=each.lower(), password=first.password)
    Member.objects.create(user=user, participant_id=each)
"""


def _with_addresses(nmis):
    """The first NMI is at 1 Wattle Street, the second at 2, and so on."""
    header, *rows = nmis.splitlines()
    lines = [f"{header},house_number,street_name,street_type,locality,state,postcode"]
    lines += [f"{row},{n},Wattle,ST,Orange,NSW,2800" for n, row in enumerate(rows, 1)]
    return "\n".join(lines)


@contextmanager
def served():
    """The home, with `address` set to where it is served."""
    given = {each.name: each.read_text() for each in WORKED_EXAMPLE.glob("*.csv")} | week_of_files()
    given["nmis.csv"] = _with_addresses(given["nmis.csv"])
    with Home() as home:
        home.prepare()
        for name, text in given.items():
            (home.folder / name).write_text(text)
        home.run("clock", "set", "2026-11-16T09:00")
        home.run("load", *given)
        home.run("shell", "--command", _LOGINS)
        with home.serving() as web:
            home.run("settle", SUNDAY, SATURDAY, "--type", "final")
            home.address = str(web.base_url)
            yield home
