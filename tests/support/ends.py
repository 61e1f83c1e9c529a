"""A participant's end of the B2B hub, by pull, by push or by FTP, with ordinary clients."""

import io
import itertools
import zipfile

from lxml import etree

from tests.support import messages
from tests.support.gateways import checked
from tests.support.homes import eventually

_numbers = itertools.count(1)


def receipt_for(body, status="Accept"):
    """The message acknowledgement with which a message's recipient would answer it."""
    sender, to, message_id, group = (
        etree.fromstring(body).findtext(f"Header/{name}")
        for name in ("From", "To", "MessageID", "TransactionGroup")
    )
    return messages.acknowledgement(to, message_id, status, to=sender, group=group)


def zipped(content, method=zipfile.ZIP_DEFLATED, names=("message.xml",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name in names:
            archive.writestr(name, content)
    return buffer.getvalue()


class End:
    participant = ""

    def context(self, group="SORD"):
        return f"{group}m_{self.participant}_{next(_numbers)}".lower()

    def message(self, to, *payloads, group="SORD", **options):
        return messages.message(self.participant, *payloads, to=to, group=group, **options)

    def send(self, to, *payloads, group="SORD", **options):
        text = self.message(to, *payloads, group=group, **options)
        return self.post(text, self.context(group))


class PullEnd(End):
    base = "/ws/B2BMessagingPull/1.0"

    def __init__(self, gateway):
        self.participant, self.gateway = gateway.participant, gateway

    def call(self, method, operation, body=b"", **headers):
        body = body.encode() if isinstance(body, str) else body
        url = operation if operation.startswith("/") else f"{self.base}/{operation}"
        headers = {"x-eHub-APIKey": self.gateway.key, **headers}
        return self.gateway.request(method, url, body, headers)

    def ask(self, method, operation, query=""):
        return self.call(method, f"{operation}?initiatingParticipantID={self.participant}&{query}")

    def post(self, body, context=None):
        response = self.call("POST", "messages", body, messageContextID=context or self.context())
        assert response.status_code == 200, response.content
        return checked(response.content)

    def waiting(self, query=""):
        return checked(self.ask("GET", "queues", query).content).xpath("//MessageContextID/text()")

    def receive(self):
        eventually(self.waiting)
        response = self.ask("GET", "queues", "maxResults=1")
        return response.headers["messageContextID"], response.content

    def acknowledge(self, context, body, status="Accept"):
        text = receipt_for(body, status)
        response = self.call("POST", "messageAcknowledgements", text, messageContextID=context)
        assert response.status_code == 200, response.content

    def receipt(self, context):
        query = f"messageContextID={context}"
        eventually(lambda: self.waiting(query))
        body = self.ask("GET", "queues", f"{query}&maxResults=1").content
        assert self.ask("DELETE", "messageAcknowledgements", query).status_code == 200
        return body

    def collect(self):
        """Clears the queue, and returns the messages that were in it."""
        found = []
        for _ in self.waiting():
            context, body = self.receive()
            found.append(checked(body))
            if found[-1].find("*/MessageAcknowledgement") is None:
                self.acknowledge(context, body)
            else:
                self.receipt(context)
        return found


class PushEnd(PullEnd):
    base = "/ws/B2BMessagingAsync/1.0"

    def __init__(self, gateway, listener):
        super().__init__(gateway)
        self.listener, self._seen = listener, 0

    def receive(self):
        post = eventually(lambda: self.listener.taken()[self._seen :])[0]
        self._seen += 1
        return post.headers["messageContextID"], post.body

    def receipt(self, context):
        def find():
            posts = self.listener.taken("messageAcknowledgements")
            return [post.body for post in posts if post.headers["messageContextID"] == context]

        return eventually(find)[0]


class FtpEnd(End):
    def __init__(self, participant, ftp):
        self.participant, self.ftp = participant, ftp

    def waiting(self, folder="outbox"):
        return self.ftp.nlst(folder)

    def read(self, path):
        buffer = io.BytesIO()
        self.ftp.retrbinary(f"RETR {path}", buffer.write)
        return buffer.getvalue()

    def upload(self, name, content):
        temporary = f"inbox/{name[:-4]}.tmp"
        self.ftp.storbinary(f"STOR {temporary}", io.BytesIO(content))
        self.ftp.rename(temporary, f"inbox/{name}")

    def post(self, body, context):
        return self.post_zip(zipped(body), context)

    def post_zip(self, content, context):
        self.upload(f"{context}.zip", content)
        return checked(self.read(f"outbox/{min(n for n in self.waiting() if context in n)}"))

    def receive(self):
        name = eventually(lambda: [each for each in self.waiting() if each.endswith(".zip")])[0]
        with zipfile.ZipFile(io.BytesIO(self.read(f"outbox/{name}"))) as archive:
            (member,) = archive.namelist()
            return name[:-4], archive.read(member)

    def acknowledge(self, context, body):
        self.upload(f"{context}.ack", receipt_for(body).encode())
        self.ftp.delete(f"inbox/{context}.ack")

    def receipt(self, context):
        eventually(lambda: f"{context}.ack" in self.waiting())
        assert f"{context}.ac1" in self.waiting()
        body = self.read(f"outbox/{context}.ack")
        self.ftp.delete(f"inbox/{context}.zip")
        return body
