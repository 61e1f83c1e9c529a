"""send, inbox, gateway and xsd."""

import shutil

from tests.support import reference
from tests.support.markets import WORKED_EXAMPLE
from tests.support.messages import message, service_order, transfer


def test_send_and_gateway_say_what_they_refuse(home):
    home.prepare()
    home.run("clock", "set", "2026-11-05T09:00")
    home.run("load", *WORKED_EXAMPLE.glob("*.csv"))

    def send(text, status):
        (home.folder / "m.xml").write_text(text)
        return home.run("send", "m.xml", status=status)

    assert "m.xml, line 1" in send("hello", 1).stderr
    assert "'NOBODY', which is not a participant" in send(message("NOBODY", transfer()), 1).stderr
    cancel = message("RETAILA", service_order(action="Cancel"), to="WIRESCO", group="SORD")
    assert "<Code>1937</Code>" in send(cancel, 0).stdout
    misplaced = message("RETAILA", service_order(), to="WIRESCO", group="CUST")
    assert "<Code>3</Code>" in send(misplaced, 1).stdout

    refused = home.run("gateway", "RETAILC", "release=r48", "b2b_url=nowhere", status=1)
    assert "b2b_url: Give an http or https address" in refused.stderr
    shown = home.run("gateway", "RETAILC", "push_key=s3cret", "high_mark=5").stdout.split()
    assert {"release=", "push_key=(secret)", "high_mark=5"} <= set(shown)

    send(message("RETAILC", transfer()), 0)
    assert "<CATSChangeResponse>" in home.run("inbox", "retailc", "--show", "--acknowledge").stdout
    assert home.run("inbox", "RETAILC").stderr == "Nothing is waiting.\n"


def test_an_official_release_installs_from_a_zip_and_then_governs(home):
    archive = shutil.make_archive(home.folder / "r38", "zip", reference.path("data/asexml/r38"))
    # Only the official schema ties a transaction's version to the release.
    (home.folder / "m.xml").write_text(message("RETAILC", transfer().replace("r29", "r99")))
    home.run("validate", "m.xml")
    assert home.run("xsd", "install", archive).stdout == "Installed r38\n"
    assert "r38: official" in home.run("xsd").stdout
    assert "version" in home.run("validate", "m.xml", status=1).stderr
