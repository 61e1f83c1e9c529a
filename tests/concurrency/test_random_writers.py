"""Writers on overlapping families, with runs and readers beside them.

A market has two copies of a few families, each with a retailer and a DLF code of its own. Threads
change the first copy at once. The same changes are then made to the second, one at a time, in the
order in which they held their locks. The two must end alike, with the same answer to each change.
"""

import random
import tempfile
import threading
import time
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from django.db import transaction

from msats.cats.asexml.submissions import Submission
from msats.cats.models import ChangeRequest
from msats.cats.requests.lodgement import lodge_one
from msats.mdm.models import IntervalDay
from msats.ops.audit import standing_data
from msats.settlement.models import Run, Total
from msats.settlement.runs import lifecycle
from registry.access import Caller
from registry.changes import operations
from registry.core import audit, clock, locks, waits
from registry.extracts import change_feed
from registry.models import LossFactor, Meter, Nmi, Participant, Role
from registry.timelines.draft import Draft, Edit
from tests.concurrency.threads import in_a_thread
from tests.support import changes, files, markets, messages

pytestmark = pytest.mark.slow

SETTLED = date(2026, 11, 8)
DAYS = [SETTLED, SETTLED + timedelta(days=1)]
TABLES = (Nmi, Role, Meter, Participant, LossFactor)
WRITERS = 4


class Copy:
    def __init__(self, number):
        self.premises = [f"4104{number:02}000{n}" for n in range(3)]
        self.points = [f"8802{number:02}000{n}" for n in range(2)]
        self.retailer, self.code = f"SHOP{number:02}", f"DL{number:02}"
        self.names = [*self.premises, *self.points, self.retailer, self.code]

    def create(self):
        changes.apply(
            changes.participant(self.retailer, "CUSTOMER"),
            changes.row("loss_factors", dlf_code=self.code, dlf="1.1"),
            *(changes.point(nmi) + changes.datastream("E1", nmi) for nmi in self.premises),
            *(
                changes.point(nmi, premises_nmi=above, roles={"FRMP": "FLEXCO"})
                for nmi, above in zip(self.points, self.premises, strict=False)
            ),
        )

    def neutral(self, value):
        """With each of this copy's names replaced by its place among them."""
        text = str(value)
        for place, name in enumerate(self.names):
            text = text.replace(name, f"<{place}>")
        return text

    def state(self):
        rows = [
            row
            for table in TABLES
            for row in table.objects.as_at(None)
            .filter(**{f"{table.KEY[0]}__in": self.names})
            .values_list(*table.KEY, "from_date", "to_date", *table.defaults())
        ]
        readings = IntervalDay.objects.filter(nmi__in=self.names)
        rows += [
            (each.nmi, each.version, each.updated_at, each.superseded_at is None)
            for each in readings
        ]
        requests = ChangeRequest.objects.filter(nmi__in=self.names).order_by("id")
        rows += enumerate(requests.order_by("nmi", "id").values_list("nmi", "initiator", "status"))
        return sorted(map(self.neutral, rows))


def _edit(dice, table, key, values, days=DAYS):
    day = dice.choice(days)
    edit = Edit(table=table, key=key, values=values, from_date=day, to_date=day)
    with audit.recording(actor="test", channel="test", locking=()) as entry:
        draft = Draft()
        problems = operations.propose(draft=draft, edits=[edit])
        operations.commit(entry=entry, draft=draft)
    return sorted(map(str, problems))


def role(copy, dice):
    holder = dice.choice([copy.retailer, "RETAILA", "RETAILB"])
    nmi = dice.choice(copy.premises + copy.points)
    return _edit(dice, Role, (nmi, "FRMP"), {"participant_id": holder})


def meter(copy, dice):
    kind = dice.choice(["COMMS4", "MRIM"])
    return _edit(dice, Meter, (dice.choice(copy.premises), "M1"), {"install_type": kind})


def dlf_code(copy, dice):
    code = dice.choice([copy.code, "LV01"])
    return _edit(dice, Nmi, (copy.premises[0],), {"dlf_code": code}, DAYS[:1])


def loss_factor(copy, dice):
    values = dice.choice([None, {"dlf": Decimal("1.2")}])
    return _edit(dice, LossFactor, (copy.code,), values, DAYS[:1])


def categories(copy, dice):
    held = dice.choice([["CUSTOMER"], ["MC"]])
    return _edit(dice, Participant, (copy.retailer,), {"categories": held})


def transfer(copy, dice):
    nmi, who = dice.choice(copy.premises), dice.choice(["RETAILB", "RETAILC"])
    data = {"ProposedDate": "2026-11-12", "MeterReadTypeCode": "RR", "Role/FRMP": who}
    submission = Submission("1000", nmi, messages.checksum(nmi), data)
    return [e.code for e in lodge_one(submission=submission, initiator=who, channel="test").events]


def readings(copy, dice):
    updated = f"20261109{dice.randrange(24):02}{dice.randrange(60):02}{dice.randrange(60):02}"
    day = files.day(str(dice.randrange(1, 9)), on="20261108", tail=f"A,,,{updated},")
    records = [
        each for nmi in dice.sample(copy.premises, 2) for each in (files.stream(nmi, "E1"), day)
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "readings.csv")).write_text(files.nem12(*records))
        markets.load(path)


KINDS = (role, role, meter, dlf_code, loss_factor, categories, transfer, readings)


def _write_at_once(copy, work):
    """Returns each change with its answer, in the order in which they held their locks."""
    done, remaining = [], iter(work)

    def commit(kind, seed):
        with waits.at_most(0.1), transaction.atomic():
            answer = kind(copy, random.Random(seed))
            # Others get their chance to read what this has not yet committed.
            time.sleep(0.01)
            done.append((kind, seed, copy.neutral(answer)))

    def write():
        for kind, seed in remaining:
            while True:
                try:
                    commit(kind, seed)
                    break
                except Exception as error:
                    if not waits.is_busy(error):
                        raise

    writers = [in_a_thread(write) for _ in range(WRITERS)]
    errors = [each.exception(120) for each in writers]
    return done, [f"A writer failed: {each!r}" for each in errors if each]


def _view(instant):
    rows = [set(table.objects.as_at(instant).values_list("pk")) for table in TABLES]
    return [*rows, set(IntervalDay.objects.as_at(instant).values_list("day", "nmi", "version"))]


def _take_instants(is_over):
    views = []
    while not is_over.wait(0.03):
        for instant in (clock.latest_final(), clock.fix_instant()):
            views.append((instant, _view(instant)))
    return views


def _follow_feed(cursor, is_over):
    seen, is_last = [], False
    while not is_last:
        is_last = is_over.wait(0.1)
        page = change_feed.read(Caller("NEMMCO"), cursor, 1000)
        seen, cursor = seen + [each.position for each in page.items], page.cursor
    return seen


def _totals(as_at=None):
    run = lifecycle.start(from_date=SETTLED, to_date=SETTLED, actor="test", as_at=as_at, shards=1)
    lifecycle.drain()
    totals = Total.objects.filter(run=run).values_list("participant_id", "energy_amount")
    return run.as_at, sorted(totals), Run.objects.get(pk=run.pk).problems


def _settle(is_over):
    runs = []
    while not is_over.wait(0.3):
        runs.append(_totals())
    return runs


def faults(seed, kinds=KINDS, count=100, *, with_runs=False):
    together, in_turn = Copy(2 * seed), Copy(2 * seed + 1)
    together.create()
    in_turn.create()
    dice, is_over = random.Random(seed), threading.Event()
    start = change_feed.Position.after(clock.latest_final())
    instants = in_a_thread(_take_instants, is_over)
    feed = in_a_thread(_follow_feed, start, is_over)
    runs = in_a_thread(_settle, is_over) if with_runs else None
    try:
        work = [(dice.choice(kinds), dice.random()) for _ in range(count)]
        done, found = _write_at_once(together, work)
    finally:
        is_over.set()

    whole_feed = [each.position for each in change_feed.read(Caller("NEMMCO"), start, 10**5).items]
    found += ["The feed skipped a change"] * (feed.result(60) != whole_feed)
    found += [f"{at} gained a row" for at, view in instants.result(60) if _view(at) != view]
    if runs:
        assert any(totals for _, totals, _ in runs.result(60))
        found += [f"The run as at {r[0]} differs" for r in runs.result() if _totals(r[0]) != r]
    found += standing_data.faults()
    for kind, each, answer in done:
        if (alone := in_turn.neutral(kind(in_turn, random.Random(each)))) != answer:
            found.append(f"{kind.__name__} was answered {answer}, and in its turn {alone}")
    return found + ["No serial order gives this"] * (together.state() != in_turn.state())


def test_concurrent_writers_give_what_taking_turns_would(committed_market):
    assert faults(1, with_runs=True) == []
    assert ChangeRequest.objects.filter(status="PEND").exists()


@pytest.mark.parametrize(
    ("owner", "name", "without", "kinds"),
    [
        (locks, "take", lambda names: None, (role, meter, transfer)),
        (locks, "change", lambda codes: None, (dlf_code, loss_factor)),
        (clock, "_OLDEST_WRITE", "NULL::bigint", (role,)),
    ],
    ids=["on NMIs", "on codes", "on record times"],
)
def test_it_fails_without_a_lock(committed_market, monkeypatch, owner, name, without, kinds):
    monkeypatch.setattr(owner, name, without)
    assert any(faults(seed, kinds, 25) for seed in range(10))
