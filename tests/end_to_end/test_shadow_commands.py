"""A shadow, through the real commands."""

from tests.support import aemo_files as aemo
from tests.support.aemo_files import DAY, HOME, OWNER
from tests.support.homes import Home


def test_a_shadow_is_backed_up_whole_and_does_none_of_the_operators_work(home):
    assert "not a shadow" in home.prepare().run("reconcile", DAY, DAY, status=1).stderr
    home.run("shadow", OWNER)
    for name, text in aemo.book(bill=aemo.bill(13.8), rm17=aemo.rm17({HOME: 3})).items():
        (home.folder / name).write_text(text)
    home.run("load", *home.folder.glob("*.dat"))
    assert "shadow" in home.run("settle", DAY, DAY, "--type", "final", status=1).stderr
    before = home.run("reconcile", DAY, DAY, status=1).stdout
    assert f"{HOME}: readings, -$30.70" in before
    home.run("audit")
    home.run("backup", "shadow.zip")
    with Home() as restored:
        restored.prepare().run("restore", home.folder / "shadow.zip")
        assert restored.run("shadow").stdout == f"This home is {OWNER}'s shadow.\n"
        assert restored.run("reconcile", DAY, DAY, status=1).stdout == before
