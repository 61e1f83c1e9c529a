"""Participants who send without pause, and send again until they are acknowledged."""

import random
import threading
import time
from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

import httpx
from lxml import etree

from tests.support import messages, requests
from tests.support.gateways import BASE

WORKED_EXAMPLE = Path(__file__).parents[1] / "scenarios/worked-example/given"
SITE = "4103000004"
NMIS = [f"41031{number:05}" for number in range(200)]
SENDERS = ("RETAILA", "RETAILB", "RETAILC", "METERMDP")
FIRST_DAY, SETTLED_DAY = date(2026, 11, 10), date(2026, 11, 8)
PULLS, IS_PUSHED_TO = "WIRESCO", "METERMP"
_MIX = {"CATS": 15, "MDMT": 15, "NMID": 20, "SORD": 50}
_THREADS = 8


def write_market(folder, nmis=NMIS, since="2025-07-01"):
    """More sites like the worked example's, to transfer and to meter."""
    folder.mkdir()
    for name in ("nmis", "meters", "roles", "datastreams"):
        header, *lines = (WORKED_EXAMPLE / f"{name}.csv").read_text().splitlines()
        lines = [each.replace("2025-07-01", since) for each in lines if SITE in each]
        copies = [each.replace(SITE, nmi) for nmi in nmis for each in lines]
        (folder / f"{name}.csv").write_text("\n".join([header, *copies]))


@dataclass(frozen=True)
class Sent:
    id: str
    group: str
    sender: str
    recipient: str
    body: str


class Traffic:
    def __init__(self, *, url, keys, count, seed):
        self.url, self.keys, self.count, self.seed = url, keys, count, seed
        self.today, self.acknowledged, self.faults = FIRST_DAY, [], []
        self.answers, self.allowed, self.stopped = Counter(), 0, False
        self.unanswered, self._sent_at = set(), 0
        self._next, self._lock = 0, threading.Lock()
        self._threads = [threading.Thread(target=self._send_all) for _ in range(_THREADS)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, failure, *_):
        if failure:
            print("Answers:", dict(self.answers), self.faults[-3:], flush=True)
        self.stopped = True
        for thread in self._threads:
            thread.join()

    def _make(self, number):
        dice, name = random.Random(f"{self.seed} {number}"), f"SOAK-{number}"
        (group,), nmi = dice.choices(list(_MIX), _MIX.values()), dice.choice(NMIS)
        sender, to = dice.choice(SENDERS[:3]), "NEMMCO"
        if group == "CATS":
            payload = messages.transfer(nmi, to=sender, on=self.today + timedelta(days=2))
        elif group == "NMID":
            payload = requests.standing_data_request(nmi)
        elif group == "SORD":
            to = IS_PUSHED_TO if dice.random() < 0.25 else PULLS
            payload = messages.service_order(nmi, number=f"SO{number}")
        else:
            # Each is a new version of a day, so each must leave one row.
            sender = "METERMDP"
            updated = datetime.fromisoformat("2026-11-09") + timedelta(seconds=number)
            values = ",".join(f"{dice.random():.3f}" for _ in range(288))
            payload = messages.meter_data(
                f"100,NEM12,202611090000,METERMDP,NEMMCO\n200,{nmi},E1,E1,E1,E1,M1,kWh,5,\n"
                f"300,20261108,{values},A,,,{updated:%Y%m%d%H%M%S},\n900"
            )
        body = messages.message(sender, payload, ids=[name], message_id=name, group=group, to=to)
        return Sent(name, group, sender, to, body)

    def _send_all(self):
        with httpx.Client(base_url=self.url, trust_env=False, timeout=30) as web:
            while not self.stopped and self._next < self.count:
                with self._lock:
                    # One goes each second in any case, so that a stall always meets a message.
                    is_due = self._next < self.allowed or time.monotonic() > self._sent_at + 1
                    number = self._next if is_due and self._next < self.count else None
                    if number is not None:
                        self._next, self._sent_at = number + 1, time.monotonic()
                if number is None:
                    time.sleep(0.02)
                    continue
                sent = self._make(number)
                self.unanswered.add(sent.id)
                while not self.stopped and not self._send(web, sent, number):
                    time.sleep(0.1)
                self.unanswered.discard(sent.id)

    def _send(self, web, sent, number):
        path = "/ws/B2BMessagingPull/1.0/messages"
        headers = {
            "x-eHub-APIKey": self.keys[sent.sender],
            "X-initiatingParticipantID": sent.sender,
            "X-market": "NEM",
            "messageContextID": f"{sent.group}m_{sent.sender}_{number}".lower(),
        }
        try:
            response = web.post(
                f"{BASE}/submitMessages" if sent.recipient == "NEMMCO" else path,
                content=sent.body,
                headers=headers,
            )
        except httpx.TransportError:
            self._note("no answer")
            return False
        if response.status_code != 200:
            self._note(f"HTTP {response.status_code}")
            if response.status_code != 503:
                self.faults.append(f"{sent.id} was answered {response.status_code}")
            return False
        reply = etree.fromstring(response.content)
        self._note("accepted as a duplicate" if reply.xpath("//@duplicate") else "accepted")
        if set(reply.xpath("//@status")) != {"Accept"}:
            self.faults.append(f"{sent.id} was rejected: {reply.xpath('string(//Explanation)')}")
        self.acknowledged.append(sent)
        return True

    def _note(self, answer):
        with self._lock:
            self.answers[answer] += 1
