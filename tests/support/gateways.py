"""A participant's gateway. It checks every document that the hub gives it against the schemas."""

from functools import cache

from lxml import etree

from tests.support import messages, reference
from xsd import validation

BASE = "/NEMRetail/B2MMessagingPull/v1"


def checked(content):
    root = etree.fromstring(content)
    assert validation.validate(root).errors == []
    if reference.FOLDER and (release := validation.release_of(root)) in ("r38", "r39_p1"):
        reference.schema(release).assertValid(root)
    return root


def check_all_written():
    """Everything that the hub has stored of its own writing, whether or not a test fetched it."""
    from b2b.models import Message

    for transport, body, reply in Message.objects.values_list("transport", "body", "reply"):
        for written in filter(None, (transport == "hub" and body, reply)):
            checked(bytes(written))


def codes(element):
    return [int(code) for code in element.xpath(".//Code/text()")]


def explanations(element):
    return "\n".join(element.xpath(".//Explanation/text()"))


def statuses(reply):
    return reply.xpath("Acknowledgements/*/@status")


class Gateway:
    def __init__(self, participant, key, request, settle=lambda: None):
        self.participant, self.key = participant, key
        self.request, self._settle = request, settle

    def call(self, method, operation, body=b"", **headers):
        """A header set to None is left out."""
        usual = {
            "x-eHub-APIKey": self.key,
            "X-initiatingParticipantID": self.participant,
            "X-market": "NEM",
        }
        headers = {name: value for name, value in (usual | headers).items() if value is not None}
        body = body.encode() if isinstance(body, str) else body
        response = self.request(method, f"{BASE}/{operation}", body, headers)
        response.root = checked(response.content) if response.content else None
        return response

    def post(self, body, group="CATS"):
        context = f"{group}m_{self.participant}_0001".lower()
        response = self.call("POST", "submitMessages", body, messageContextID=context)
        assert response.status_code == 200
        return response.root

    def send(self, *payloads, group="CATS", **options):
        return self.post(
            messages.message(self.participant, *payloads, group=group, **options), group
        )

    def waiting(self):
        self._settle()
        return self.call("GET", "getQueueMetaData").root.xpath("//MessageContextID/text()")

    def collect(self):
        """Pull and acknowledge everything, and return the transactions' payloads in order."""
        payloads = []
        for context in self.waiting():
            root = self.call("GET", f"getMessages?messageContextID={context}").root
            assert root.findtext("Header/To") == self.participant
            receipt = messages.acknowledgement(
                self.participant,
                root.findtext("Header/MessageID"),
                group=root.findtext("Header/TransactionGroup"),
                release=validation.release_of(root),
            )
            done = self.call(
                "POST", "submitMessageAcknowledgements", receipt, messageContextID=context
            )
            assert (done.status_code, done.content) == (200, b"")
            payloads += root.findall("Transactions/Transaction/*")
        return payloads

    def response_to(self, payload, **options):
        """Send one transaction, and return its business response."""
        assert statuses(self.send(payload, **options))[0] == "Accept"
        return next(each for each in self.collect() if each.tag.endswith("Response"))

    def notices(self):
        """The role, N or C, and status of each notification waiting."""
        paths = ("Role", "RoleStatus", "ChangeRequest/ChangeStatusCode")
        found = (each for each in self.collect() if each.tag == "CATSNotification")
        return [" ".join(each.findtext(path) for path in paths) for each in found]


def in_process(client):
    from b2b.gateways import api_keys
    from b2b.inbound import message_worker
    from registry.core import audit

    def request(method, url, body, headers):
        return client.generic(method, url, body, "application/xml", headers=headers)

    @cache
    def make(participant):
        with audit.recording(actor="test", channel="test") as entry:
            key = api_keys.issue(entry=entry, participant_id=participant)
        return Gateway(participant, key, request, message_worker.drain)

    return make
