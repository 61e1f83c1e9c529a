"""The sweeper's wake-ups, on the real broker, with no worker to take them."""

import uuid
from types import SimpleNamespace

import pytest
from celery import signature

from msats.site.celery import app
from registry.core import jobs

TASK = signature("hub.push", app=app)


@pytest.fixture
def broker(db, django_capture_on_commit_callbacks, monkeypatch):
    clock, recipient = SimpleNamespace(now=0), uuid.uuid4().hex

    def sweep(*args, expires=300, rounds=1):
        for _ in range(rounds):
            with django_capture_on_commit_callbacks(execute=True):
                jobs.wake(TASK, recipient, *args, expires=expires)
            clock.now += 2

    time = SimpleNamespace(monotonic=lambda: clock.now)
    monkeypatch.setattr("registry.core.wake_ups.time", time, raising=False)
    with app.connection_for_write() as connection:
        client = connection.default_channel.client
        client.delete("push")
        yield SimpleNamespace(
            sweep=sweep, waiting=lambda: client.llen("push"), take=lambda: client.delete("push")
        )
        client.delete("push")


def test_sweeps_do_not_pile_up_behind_busy_workers(broker):
    broker.sweep("B2B", rounds=150)
    assert 1 < broker.waiting() <= 8


def test_other_work_is_woken_at_once_and_so_is_work_whose_wake_up_was_taken(broker):
    broker.sweep("B2B", rounds=40)
    before = broker.waiting()
    broker.sweep("B2M")
    broker.sweep("B2B", expires=None, rounds=2)
    assert broker.waiting() == before + 3
    broker.take()
    broker.sweep("B2B")
    assert broker.waiting() == 1
