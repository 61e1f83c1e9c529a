"""The hub's readers: aseXML from arrival to effect, attachments, and FTP's names and zips."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

from django.conf import settings

from b2b.inbound import message_worker, receiver
from b2b.inbound.message_checks import Context
from b2b.models import Message
from b2b.transports.ftp.mailbox import Denied, Mailbox
from b2b.transports.push import answers
from b2b.transports.sync.relayed_message import NotRelayed, RelayedMessage
from benchmarks.long_input import meter_data
from benchmarks.long_input.runs import Reader, Run, in_xml, of_characters, of_numbered, of_piece
from registry.core import jobs
from tests.support import messages, requests
from tests.support.markets import SITE
from xsd import parsing

_EXAMPLES = Path(__file__).parents[2] / "examples"
# Just within the limit on most messages.
_SIZE = 900_000
_DAY = "2026-11-18"


def _receive(sender: str, group: str, text: str) -> Message:
    context = Context(f"{group}m_{sender}_1".lower(), group, sender)
    body = text.encode()[: context.max_bytes]
    message = receiver.receive(sender=sender, context=context, body=body, transport="FTP")
    message_worker.drain()
    # As the admin and the portal show it.
    parsing.as_text(body)
    return message


def _send(given: tuple[str, str, str]) -> None:
    _receive(*given)


def _operators_samples() -> Iterator[str]:
    new = {"master": requests.new_point(), "meters": requests.new_meter()}
    sought = requests.tags(JurisdictionCode="NSW") + requests.address()
    for sender, group, payload in (
        ("RETAILC", "CATS", messages.transfer(on=_DAY, until="2026-12-01")),
        ("WIRESCO", "CATS", requests.request("2501", "4103000099", _DAY, **new)),
        ("METERMDP", "CATS", requests.request("4001", SITE, _DAY, streams=requests.new_stream())),
        ("METERMDP", "CATS", messages.actual_date(SITE, 1, _DAY)),
        ("RETAILC", "CATS", requests.withdrawal(1)),
        ("METERMDP", "CATS", requests.objection(1, "MDP", "BADDATA")),
        ("METERMDP", "CATS", requests.objection_withdrawal(1, 1)),
        ("RETAILA", "CATS", requests.master_report("RETAILA", "2026-11-10", rows=5, NMI=SITE)),
        ("RETAILA", "NMID", requests.standing_data_request(SITE)),
        ("RETAILA", "NMID", requests.tags(NMIDiscoveryRequest=sought)),
    ):
        yield messages.message(sender, payload, group=group)


def _from_its_sender(text: str, runs: Iterator[Run]) -> Iterator[Run]:
    sender, group = (re.findall(f"<{tag}>(.*?)<", text)[0] for tag in ("From", "TransactionGroup"))
    for run in runs:
        yield run._replace(make=lambda size, make=run.make: (sender, group, make(size)))  # type: ignore[misc]


def _in_samples(texts: Iterator[str]) -> Iterator[Run]:
    seen: set[str] = set()
    for text in texts:
        name = re.findall(r"<Transaction [^>]*>\s*<(\w+)|<(Ack)", text)[0][0] or "Acknowledgements"
        yield from _from_its_sender(text, in_xml(name, text, _SIZE, seen))


def _markup(release: str) -> Iterator[Run]:
    text = messages.message("RETAILC", messages.transfer(on=_DAY), release=release)
    inside, in_tag = text.index("<ProposedDate"), text.index("<ProposedDate") + 13
    pieces = ("<a/>", "<a>", "</a>", "<", "<!---->", "<?a?>", "<![CDATA[]]>", "&#32;", " ", "]")
    runs = [of_piece(f"`{each}` in {release}", text, inside, each, 18_000) for each in pieces]
    runs += [of_piece(f"`{each}` in {release}", text, inside, each, _SIZE) for each in pieces]
    runs += of_characters("the prolog", text, text.index("\n"), _SIZE)
    runs += of_characters("a tag", text, in_tag, _SIZE)
    for what, attribute in (("attributes", ' a{0}=""'), ("namespaces", ' xmlns:a{0}="u:{0}"')):
        runs.append(
            of_numbered(what, f"{text[:in_tag]}@{text[in_tag:]}", attribute.format, _SIZE // 30)
        )
    return _from_its_sender(text, iter(runs))


def _many_parts() -> Iterator[Run]:
    one = messages.message("RETAILC", messages.transfer(on=_DAY), ids=["T#"])
    transaction = re.findall("<Transaction .*</Transaction>", one, re.DOTALL)[0]
    around = one.replace(transaction, "@")
    transfers = of_numbered(
        "transfers of one NMI", around, lambda n: transaction.replace("#", str(n)), 1000
    )
    yield from _from_its_sender(one, iter([transfers]))
    for sender, code, what, part, line in (
        ("METERMP", "3001", "meters", "meters", lambda n: requests.new_meter(f"N{n}")),
        ("METERMDP", "4001", "datastreams", "streams", lambda n: requests.new_stream(_suffix(n))),
    ):
        text = messages.message(sender, requests.request(code, SITE, "2026-11-16", **{part: "@"}))
        yield from _from_its_sender(text, iter([of_numbered(f"one NMI's {what}", text, line, 900)]))


def _suffix(number: int) -> str:
    symbols = "ABCDEFGHJKLMNPQRSTUVWXYZ0123456789"
    return symbols[number // len(symbols)] + symbols[number % len(symbols)]


def _send_meter_data(text: str) -> None:
    payload = messages.meter_data(text)
    _receive("METERMDP", "MDMT", messages.message("METERMDP", payload, group="MDMT"))


def _multipart(given: tuple[str, str]) -> None:
    with suppress(NotRelayed):
        RelayedMessage.of_multipart(given[0].encode(), given[1])
    # One that was stored with no content type has its boundary looked for.
    stored = Message(transport=Message.Transport.SYNC, body=b"", multipart=given[0].encode())
    RelayedMessage.of_archived(stored)


def _multiparts() -> Iterator[Run]:
    kind = "multipart/mixed; boundary=B"
    head = 'Content-Disposition: a; filename="a.txt"\r\nContent-Transfer-Encoding: base64'
    body = f"--B\r\nA: b\r\n\r\n<a/>\r\n--B\r\n{head}\r\n\r\nAAAA\r\n--B--\r\n"
    runs = [of_piece(f"`{each!r}`", body, 0, each, _SIZE) for each in ("\r\n--B", "--A\r\n", "-")]
    for where, size in (("--B", _SIZE), ("a.txt", 3900), ("AAAA", _SIZE)):
        runs += of_characters(f"a part, at {where}", body, body.index(where) + 2, size)
    for run in runs:
        yield run._replace(make=lambda size, make=run.make: (make(size), kind))  # type: ignore[misc]
    for run in of_characters("Content-Type", f'{kind}; a="', len(kind) + 5, 3900):
        yield run._replace(make=lambda size, make=run.make: (body, make(size)))  # type: ignore[misc]


def zipped(members: dict[str, str | bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in members.items():
            archive.writestr(name, each)
    return content.getvalue()


def zips(member: str) -> Iterator[Run]:
    """Each of the zips holds `member`, once or many times."""
    one = zipped({"a": member})
    yield Run("members", lambda n: zipped({str(k): member for k in range(n)}), 500, True)
    yield Run("zips within", lambda n: zipped({f"{k}.zip": one for k in range(n)}), 500, True)
    yield Run("folders", lambda n: zipped({f"{k}/": "" for k in range(n)}), 5000, True)
    for piece in ("a", "a/", "../", " "):
        name = partial(lambda piece, n: zipped({piece * (n // len(piece)) + "a": member}), piece)
        yield Run(f"`{piece}` in a member's name", name, 60_000, True)
    for mark in (b"\0", b"PK\x03\x04", b"PK\x05\x06"):
        padded = partial(lambda mark, n: one + mark * (n // len(mark)), mark)
        yield Run(f"`{mark!r}` after a zip", padded, 60_000, True)


def _upload(given: str | bytes) -> None:
    name, content = (given, b"") if isinstance(given, str) else ("mdmtm_metermdp_1.zip", given)
    with suppress(Denied):
        Mailbox("METERMDP").store(name, content)


def readers() -> Iterator[Reader]:
    # So that a handler's fault is not timed again and again.
    jobs.MAX_ATTEMPTS = 1
    settings.HUB_REQUESTS_PER_MINUTE = 10**9
    examples = (each.read_text() for each in sorted(_EXAMPLES.glob("*.xml")))
    yield Reader("aseXML's markup", _send, chain(_markup("r38"), _markup("r43")))
    yield Reader("aseXML for the operator", _send, _in_samples(_operators_samples()))
    yield Reader("aseXML of many parts", _send, _many_parts())
    yield Reader("aseXML between participants", _send, _in_samples(examples))
    yield Reader("Meter data in a message", _send_meter_data, meter_data.every_form())

    receipt = messages.acknowledgement("WIRESCO", "M1", to="RETAILA")
    pushed = Message(sender="RETAILA", recipient="WIRESCO", message_id="M1", body=receipt.encode())
    yield Reader(
        "A gateway's answer",
        lambda text: answers.acknowledges(text.encode(), pushed),
        in_xml("an acknowledgement", receipt, _SIZE, set()),
    )
    yield Reader("Attachments", _multipart, _multiparts())
    names = (of_characters("a name", "catsm_metermdp_1.zip", at) for at in (0, 6, 16, 20))
    yield Reader("FTP's names and zips", _upload, chain(*names, zips("<a/>")))
