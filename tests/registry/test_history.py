"""Valid time, record time, and what the database refuses."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from registry.changes.operations import change_standing_data
from registry.core import audit, clock, nights
from registry.core.errors import Refused
from registry.core.market_time import OPEN
from registry.models import Change, LossFactor, Role
from registry.nmi import checksum
from registry.timelines.draft import Edit
from tests.support.markets import SITE, holder, load_rows, set_clock

DAYS = [date(2026, 11, 1) + timedelta(days=n) for n in range(8)]


def state(*edits):
    with audit.recording(actor="test", channel="test") as entry:
        change_standing_data(entry=entry, edits=edits)
    return entry.recorded_at


def factor(first, last, **values):
    return Edit(table=LossFactor, key=("TEST",), values=values, from_date=first, to_date=last)


@st.composite
def factors(draw):
    first = draw(st.sampled_from(DAYS))
    last = draw(st.sampled_from([day for day in [*DAYS, OPEN] if day >= first]))
    extra = draw(st.sampled_from([{}, {"description": "a"}, {"description": "b"}]))
    return factor(first, last, dlf=Decimal(draw(st.integers(1, 2))), **extra)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.lists(st.lists(factors(), min_size=1, max_size=2), min_size=1, max_size=5))
def test_every_answer_equals_a_day_by_day_model(db, batches):
    with transaction.atomic():
        truth, beliefs = {}, []
        for batch in batches:
            for each in batch:
                for day in [*DAYS, OPEN]:
                    if each.from_date <= day <= each.to_date:
                        truth[day] = {"description": "", **truth.get(day, {}), **each.values}
            beliefs.append((state(*batch), dict(truth)))
        for instant, believed in beliefs:
            for day in [*DAYS, OPEN]:
                found = LossFactor.objects.as_at(instant).on(day).values("dlf", "description")
                assert list(found) == ([believed[day]] if day in believed else [])
        transaction.set_rollback(True)


def test_a_back_dated_change_replaces_only_its_days(market):
    before = clock.fix_instant()
    load_rows(roles=f"{SITE},FRMP,RETAILC,2026-03-01,2026-03-31")
    days = ("2026-02-28", "2026-03-01", "2026-03-31", "2026-04-01")
    assert [holder(SITE, day) for day in days] == ["RETAILA", "RETAILC", "RETAILC", "RETAILA"]
    assert holder(SITE, "2026-03-15", as_at=before) == "RETAILA"


def test_an_audit_entry_shares_its_time_with_the_rows_before_and_after(market):
    load_rows(roles=f"{SITE},FRMP,RETAILC,2025-07-01,")
    change = Change.objects.latest("recorded_at")
    assert (change.actor, change.channel, change.summary) == (
        "test",
        "msats load",
        "1 role row in place of 1",
    )
    assert Role.objects.get(superseded_at=change.recorded_at).participant_id == "RETAILA"
    assert Role.objects.get(recorded_at=change.recorded_at).participant_id == "RETAILC"


def test_the_database_refuses_an_overlap(market):
    with pytest.raises(IntegrityError, match=f"overlap for {SITE} FRMP"):
        Role.objects.create(
            nmi=SITE,
            role="FRMP",
            participant_id="RETAILC",
            from_date=date(2025, 1, 1),
            to_date=date(2025, 7, 1),
            recorded_at=clock.now(),
        )


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda rows: rows.update(participant_id="RETAILC"),
        lambda rows: rows.delete(),
        lambda rows: [rows.update(superseded_at=at) for at in (clock.now(), None)],
    ],
)
def test_the_database_refuses_to_rewrite_history(market, rewrite):
    with pytest.raises(IntegrityError, match="can only be superseded"):
        rewrite(Role.objects.filter(nmi=SITE, role="FRMP"))


def test_an_instant_waits_for_a_write_that_began_before_it(transactional_db):
    writing, may_commit = threading.Event(), threading.Event()

    def write():
        with audit.recording(actor="test", channel="test") as entry:
            change_standing_data(entry=entry, edits=[factor(DAYS[0], OPEN, dlf=Decimal(1))])
            writing.set()
            may_commit.wait(30)
        connection.close()

    def read():
        count = LossFactor.objects.as_at(clock.fix_instant()).count()
        connection.close()
        return count

    with ThreadPoolExecutor() as pool:
        writer = pool.submit(write)
        assert writing.wait(30)
        reader = pool.submit(read)
        threading.Timer(0.5, may_commit.set).start()
        assert reader.result() == 1
        writer.result()


def test_the_number_of_queries_does_not_grow_with_the_rows(market, django_assert_max_num_queries):
    nmis = [f"4104{number:06}" for number in range(300)]
    with django_assert_max_num_queries(36):
        load_rows(
            nmis=[f"{nmi},2026-01-01,,NSW,SMALL,G,NAAA,,LV01,," for nmi in nmis],
            roles=[f"{nmi},FRMP,RETAILA,2026-01-01," for nmi in nmis],
        )


def test_the_future_cannot_be_asked_about(market):
    with pytest.raises(Refused, match="has not come yet"):
        clock.fix_instant(clock.now() + timedelta(hours=1))


def test_the_clock_goes_backwards_only_in_an_empty_market(db):
    set_clock("2030-01-01T00:00")
    set_clock("2020-01-01T00:00")
    assert clock.today() == date(2020, 1, 1)
    load_rows(loss_factors="UNIT,2020-01-01,,1")
    with pytest.raises(Refused, match="backwards only in an empty market"):
        set_clock("2019-12-31T00:00")


def test_only_a_sandbox_moves_its_clock(db, settings):
    settings.SANDBOX = False
    with pytest.raises(Refused, match="keeps real time"):
        set_clock("2030-01-01T00:00")


def test_each_night_runs_once_and_at_its_own_midnight(market, monkeypatch):
    seen = []
    monkeypatch.setattr(nights, "_work", {})
    note = lambda day: seen.append(f"{day} {clock.now():%d %H:%M}")  # noqa: E731
    nights.register(nights.Work(name="test", run=note))
    set_clock("2026-11-07T23:00")
    set_clock("2026-11-07T23:30")
    nights.run_due()
    assert seen == ["2026-11-06 06 00:00", "2026-11-07 07 00:00"]


@pytest.mark.parametrize(
    "vector",
    "20019857328 20019857336 30756218758 43168540059 63058884446 71020000017 NAAAMYS5826 "  # noqa: SIM905
    "NBBBX111100 QAAAVZZZZZ3 SMVEW000858 VAAASTY5768 VKTS8765108".split(),
)
def test_published_checksums(vector):
    assert checksum(vector[:10]) == int(vector[10])
