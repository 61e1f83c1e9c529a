"""Runs the tests against a real embedded PostgreSQL and Valkey, in a home of their own."""

import os
import shutil
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from msats.site import startup

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


def pytest_configure(config):
    for name in os.environ.keys() - {"MSATS_REFERENCE_DATA"}:
        if name.startswith(("DATABASE_URL", "CELERY_", "MSATS_")):
            del os.environ[name]
    # Not under pytest's own folder, which PostgreSQL's user cannot enter when we are root.
    home = os.environ["MSATS_HOME"] = tempfile.mkdtemp(prefix="msats-tests-", dir="/tmp")
    config.add_cleanup(lambda: shutil.rmtree(home))
    config.add_cleanup(startup.stop_services)
    startup.start_services(broker=True)
    startup.setup_django()


def pytest_make_parametrize_id(val, argname):
    """Workers must collect the same names, and bytes such as a zip's can hold the time."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def market(db):
    """The worked example's standing data, on the morning of Thursday 5 November 2026."""
    from django.db import connection

    from tests.support import gateways, markets

    markets.set_clock("2026-11-05T09:00")
    markets.load(*sorted(markets.WORKED_EXAMPLE.glob("*.csv")))
    yield
    if not connection.needs_rollback:
        gateways.check_all_written()


@pytest.fixture
def gateway(market, client):
    """Makes a participant's gateway, which reaches the hub through Django's test client."""
    from tests.support.gateways import in_process

    return in_process(client)


@pytest.fixture
def peer(gateway):
    """Makes a participant's end of the B2B pull API."""
    from tests.support.ends import PullEnd

    return lambda participant: PullEnd(gateway(participant))


@pytest.fixture
def listener():
    """A participant's web server, on loopback."""
    from tests.support.listeners import Listener

    with Listener() as made:
        yield made


@pytest.fixture
def home():
    """A new home, for commands run as a user runs them."""
    from tests.support.homes import Home

    with Home() as made:
        yield made


@pytest.fixture
def api(gateway, client):
    """Calls /api/v1/ as a participant."""

    def call(participant, path, method="get", **data):
        headers = {"Authorization": f"Bearer {gateway(participant).key}"} if participant else {}
        url = path if path.startswith("http") else f"/api/v1/{path}"
        if method == "post":
            return client.post(url, data, "application/json", headers=headers)
        response = client.get(url, data or None, headers=headers)
        response.body = (
            b"".join(response.streaming_content) if response.streaming else response.content
        )
        return response

    return call
