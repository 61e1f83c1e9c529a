"""Pull, push and FTP against a real server and worker, with ordinary clients."""

import ftplib
import io
import itertools
import ssl
import threading
import zipfile
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.support import messages
from tests.support.ends import FtpEnd, PullEnd, PushEnd, receipt_for, zipped
from tests.support.gateways import checked, codes, explanations, statuses
from tests.support.homes import Home, eventually, free_port
from tests.support.listeners import Listener
from tests.support.markets import WORKED_EXAMPLE
from tests.support.messages import order_response, service_order, transfer

pytestmark = pytest.mark.xdist_group("transports")

RETAILERS = {"pull": "RETAILA", "push": "RETAILB", "ftp": "RETAILC"}
PROVIDERS = {"pull": "WIRESCO", "push": "METERMP", "ftp": "METERMDP"}


@pytest.fixture(scope="module")
def hub():
    with ExitStack() as stack:
        home, port = stack.enter_context(Home()).prepare(), free_port()
        home.run("clock", "set", "2026-11-05T09:00")
        home.run("load", *WORKED_EXAMPLE.glob("*.csv"))
        web = stack.enter_context(home.serving("--ftp-port", port))
        hub = SimpleNamespace(home=home, web=web, gateways={}, ends={})

        def login(participant, ftp=None, key=None):
            ftp = ftp or ftplib.FTP()
            stack.callback(ftp.close)
            ftp.connect("127.0.0.1", port, timeout=30)
            ftp.login(participant, key or hub.gateways[participant].key)
            return FtpEnd(participant, ftp)

        hub.login = login
        for transport, participant in (*RETAILERS.items(), *PROVIDERS.items()):
            gateway = hub.gateways[participant] = home.gateway(web, participant)
            if transport == "push":
                listener = stack.enter_context(Listener())
                home.run("gateway", participant, f"b2b_url={listener.url}", "push_key=s3cret")
                hub.ends[participant] = PushEnd(gateway, listener)
            else:
                hub.ends[participant] = (
                    login(participant) if transport == "ftp" else PullEnd(gateway)
                )
        yield hub


def carry(sender, recipient, text):
    """One message there, and its acknowledgement back."""
    context = sender.context()
    assert statuses(sender.post(text, context)) == ["Accept"]
    assert recipient.receive() == (context, text.encode())
    recipient.acknowledge(context, text.encode())
    receipt = checked(sender.receipt(context))
    assert receipt.findtext("Header/From") == recipient.participant
    assert receipt.xpath("//@initiatingMessageID") == [checked(text.encode())[0][2].text]


@pytest.mark.parametrize(("there", "back"), list(itertools.product(RETAILERS, PROVIDERS)))
def test_a_service_order_completes_its_round_trip(hub, there, back):
    retailer, provider = hub.ends[RETAILERS[there]], hub.ends[PROVIDERS[back]]
    number, to = f"{there}-{back}", provider.participant

    def status():
        path = f"/api/v1/service-orders/?number={number}"
        orders = hub.gateways[to].request("GET", path, b"", {"x-eHub-APIKey": hub.gateways[to].key})
        return [order["status"] for order in orders.json()["results"]]

    carry(retailer, provider, retailer.message(to, service_order(number=number), ids=[number]))
    assert status() == ["Requested"]
    acceptance = messages.transaction_acknowledgement(
        to, number, to=retailer.participant, group="SORD"
    )
    carry(provider, retailer, acceptance)
    assert status() == ["Accepted"]
    carry(provider, retailer, provider.message(retailer.participant, order_response(number=number)))
    assert status() == ["Completed"]
    eventually(lambda: not retailer.waiting() and not provider.waiting())


def test_a_recipient_that_is_down_for_a_while_then_gets_everything_in_order(hub):
    retailer, provider = hub.ends["RETAILA"], hub.ends["METERMP"]
    texts = [retailer.message("METERMP", service_order(number=f"D{n}")) for n in range(25)]
    provider.listener.stop()
    for text in texts[:20]:
        retailer.post(text)
    provider.listener.respond = lambda post: (503, "", {})
    provider.listener.start()
    eventually(lambda: provider.listener.posts[-1:] and provider.listener.posts[-1].status == 503)
    provider.listener.respond = lambda post: (200, receipt_for(post.body), {})
    for text in texts[20:]:
        retailer.post(text)

    assert [provider.receive()[1].decode() for _ in texts] == texts
    eventually(lambda: len(retailer.waiting()) == 25)
    provider.listener.respond = lambda post: (200, "", {})
    assert {post.headers["x-eHub-APIKey"] for post in provider.listener.posts} == {"s3cret"}
    answered = [each.xpath("string(//@initiatingMessageID)") for each in retailer.collect()]
    assert answered == [checked(text.encode()).findtext("Header/MessageID") for text in texts]
    assert provider.waiting() == []


def test_a_change_request_goes_by_ftps_and_its_response_comes_back_as_a_file(hub):
    trust = ssl.create_default_context(cafile=hub.home.path / "ftp.pem")
    retailer = hub.login("RETAILC", ftplib.FTP_TLS(context=trust))
    retailer.ftp.prot_p()
    context = retailer.context("CATS")
    reply = retailer.post(messages.message("RETAILC", transfer()), context)
    assert statuses(reply) == ["Accept", "Accept"]
    assert f"{context}.ack" in retailer.waiting()
    retailer.ftp.delete(f"inbox/{context}.zip")

    name, body = retailer.receive()
    assert codes(checked(body).find(".//CATSChangeResponse")) == [0]
    retailer.acknowledge(name, body)
    retailer.acknowledge(*retailer.receive())
    # Many times, since an empty listing races with the TLS handshake.
    assert [retailer.waiting() for _ in range(40)] == [[]] * 40
    hub.home.run("inbox", "--acknowledge")


def test_an_ftp_user_reaches_only_its_own_folders(hub):
    owner, other = hub.ends["METERMDP"], hub.ends["RETAILC"]
    hub.ends["RETAILA"].send("METERMDP", service_order(number="PRIVATE"))
    name, body = owner.receive()
    assert (other.waiting(), other.ftp.nlst("/../..")) == ([], ["inbox", "outbox", "stopbox"])
    for command in (
        f"SIZE outbox/{name}.zip",
        f"DELE outbox/{name}.zip",
        f"DELE ../METERMDP/outbox/{name}.zip",
        f"RNFR outbox/{name}.zip",
        "CWD ../METERMDP",
        "MDTM ../../etc/hostname",
        "MKD inbox/more",
    ):
        with pytest.raises(ftplib.error_perm):
            other.ftp.sendcmd(command)
    for path in (f"outbox/{name}.zip", "inbox/notes.txt", f"inbox/../{name}.tmp"):
        with pytest.raises(ftplib.error_perm):
            other.ftp.storbinary(f"STOR {path}", io.BytesIO(b"x"))
    with pytest.raises(ftplib.error_perm, match="Acknowledge a message to remove it"):
        owner.ftp.delete(f"outbox/{name}.zip")

    other.acknowledge(name, body)
    alert_name, alert = other.receive()
    assert codes(checked(alert).find(".//PayloadExceptionAlert")) == [7]
    other.acknowledge(alert_name, alert)
    assert (owner.waiting(), other.waiting()) == ([f"{name}.zip"], [])
    owner.acknowledge(name, body)
    hub.ends["RETAILA"].collect()


def test_an_ftp_login_needs_the_participants_own_key(hub):
    with pytest.raises(ftplib.error_perm, match="530"):
        hub.login("METERMDP", key=hub.gateways["RETAILC"].key)


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (b"not a zip", 5, "cannot be opened"),
        (zipped("<a/>", names=["1.xml", "2.xml"]), 5, "2 files"),
        (zipped("<a/>", zipfile.ZIP_BZIP2), 5, "neither deflated nor stored"),
        (zipped("<a/>" * 1000)[:-60], 5, "cannot be opened"),
        (zipped(b" " * 20_000_000), 6, "1,048,576"),
        (b"x" * 3_000_000, 6, "1,048,576"),
        (zipped("not XML"), 1, "line 1"),
        (zipped("<!DOCTYPE a><a/>"), 1, "DOCTYPE"),
    ],
    ids=range(8),
)
def test_a_bad_file_gets_its_event_code(hub, content, code, words):
    retailer = hub.ends["RETAILC"]
    context = retailer.context()
    reply = retailer.post_zip(content, context)
    assert (codes(reply), retailer.waiting()) == ([code], [f"{context}.ack"])
    assert words in explanations(reply)
    retailer.ftp.delete(f"inbox/{context}.zip")
    assert retailer.waiting() == []


def test_an_outbox_shows_thirty_files_and_a_stop_file_shows_while_a_queue_is_long(hub):
    sender, provider = hub.ends["RETAILA"], hub.ends["METERMDP"]
    hub.home.run("gateway", "METERMDP", "high_mark=31", "low_mark=30")
    for number in range(32):
        assert statuses(sender.send("METERMDP", service_order(number=f"S{number}"))) == ["Accept"]
    assert len(provider.waiting()) == 30
    assert hub.ends["RETAILC"].waiting("stopbox") == ["METERMDP_B2Bholdinp.stp"]
    alert = eventually(lambda: hub.ends["RETAILB"].listener.taken("alerts"))[0]
    assert checked(alert.body).findtext(".//ParticipantID") == "METERMDP"
    for _ in range(32):
        provider.acknowledge(*provider.receive())
    assert (provider.waiting(), provider.waiting("stopbox")) == ([], [])
    sender.collect()


def test_silent_gateways_do_not_hold_up_a_push_to_another(hub):
    sender, silent, release = hub.ends["RETAILA"], ("GRIDCO", "GENCO", "FLEXCO"), threading.Event()
    called = []
    with Listener() as listener:
        listener.respond = lambda post: (called.append(post), release.wait(60), (200, "", {}))[2]
        for each in silent:
            hub.home.run("gateway", each, f"b2b_url={listener.url}")
        for each in (*silent, "METERMP"):
            sender.send(each, service_order(number="SILENT"))
        hub.ends["METERMP"].acknowledge(*hub.ends["METERMP"].receive())
        # All three are being called at once, and none has answered.
        eventually(lambda: len({post.body for post in called}) == 3, seconds=10)
        assert listener.posts == []
        release.set()
    sender.collect()
