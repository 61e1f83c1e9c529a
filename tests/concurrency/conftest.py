"""Tests with several connections. They commit, and the tables are emptied after each."""

import pytest


@pytest.fixture
def committed_market(transactional_db):
    from tests.support.markets import open_example

    open_example("2026-11-10T09:00")


@pytest.fixture
def gateway(committed_market, client):
    from tests.support.gateways import in_process

    return in_process(client)


@pytest.fixture
def serving(monkeypatch):
    """This process waits as a web server or a worker does, but less long."""
    from django.db import connection

    from registry.core import waits

    monkeypatch.setattr(waits, "_is_server", True)
    monkeypatch.setattr(waits, "_WAITING_SECONDS", 0.3)
    yield
    connection.close()
