"""Runs the tests against a real embedded PostgreSQL and Valkey, in a home of their own."""

import os
import shutil
import tempfile
from pathlib import Path

import psycopg
import pytest
from hypothesis import HealthCheck, settings

from msats.site import startup
from msats.site.embedded import postgres

BROWSER = Path(__file__).parent / "browser"
REAL_PROCESSES = {BROWSER, *(Path(__file__).parent / name for name in ("end_to_end", "releases"))}
# These pass hundreds of nights, so each runs only the night's jobs that it is about.
MSATS = Path(__file__).parent / "msats"
NIGHT_JOBS = {
    MSATS / "billing": (
        "change requests",
        "payments",
        "timetable",
        "prudentials",
    ),
    MSATS / "aemo_apis": ("findings",),
    MSATS / "cats": ("change requests", "meter repairs"),
}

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
    from tests.support import empty_market

    for name in os.environ.keys() - {"MSATS_REFERENCE_DATA"}:
        if name.startswith(("DATABASE_URL", "CELERY_", "MSATS_")):
            del os.environ[name]
    # Each process would start a thread for every core as it imports NumPy, and they spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        # This process only hands out tests. Each worker has servers of its own.
        empty_market.folder()
        return
    # Not under pytest's own folder, which PostgreSQL's user cannot enter when we are root.
    home = os.environ["MSATS_HOME"] = tempfile.mkdtemp(prefix="msats-tests-", dir="/tmp")
    config.add_cleanup(lambda: shutil.rmtree(home))
    config.add_cleanup(startup.stop_services)
    if empty_market.is_made():
        empty_market.copy_to(Path(home))
    startup.start_services(broker=True)
    _give_up_durability()
    startup.setup_django()
    _spare_needless_work()


def _give_up_durability():
    """Only for this server, which no test kills. A `Home` has its own, with the real settings."""
    where = {"host": str(postgres.socket_folder()), "user": postgres.USER, "port": 5432}
    with psycopg.connect(**where, dbname=postgres.DATABASE, autocommit=True) as server:
        for name in ("fsync", "full_page_writes", "synchronous_commit"):
            server.execute(f"ALTER SYSTEM SET {name} = off")
        server.execute("SELECT pg_reload_conf()")


def _spare_needless_work():
    """In this process only: real commands and servers keep the real settings."""
    from django.conf import settings

    from tests.support import empty_market

    if empty_market.is_made():
        # It is migrated already.
        settings.DATABASES["default"].setdefault("TEST", {})["TEMPLATE"] = postgres.DATABASE
    # The real hasher is slow on purpose.
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    # Otherwise each test's client begins by listing every static file.
    settings.WHITENOISE_AUTOREFRESH = True


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Tests of real processes are slow. They go first, so that no worker ends on one alone."""
    real = {item for item in items if not REAL_PROCESSES.isdisjoint(item.path.parents)}
    for item in real:
        item.add_marker("slow")
        if BROWSER in item.path.parents:
            item.add_marker(pytest.mark.xdist_group("browser"))
    yield
    # pytest-django's order must stand among those that use its database.
    items.sort(key=lambda item: item not in real or _uses_database(item))


def _uses_database(item):
    fixtures = {"db", "transactional_db", "live_server"}.intersection(item.fixturenames)
    return bool(fixtures or item.get_closest_marker("django_db"))


def pytest_make_parametrize_id(val, argname):
    """Workers must collect the same names, and bytes such as a zip's can hold the time."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True)
def _only_the_night_jobs_under_test(request, monkeypatch):
    from registry.core import nights

    for folder in NIGHT_JOBS.keys() & request.path.parents:
        kept = {name: nights._work[name] for name in NIGHT_JOBS[folder]}
        monkeypatch.setattr(nights, "_work", kept)


@pytest.fixture(autouse=True)
def _no_night_fails_unseen(request, monkeypatch):
    """A night keeps its job's error and goes on, so a test would otherwise not notice."""
    from registry.core import nights

    failed = []
    monkeypatch.setattr(nights, "on_failure", [*nights.on_failure, failed.append])
    yield
    if not request.node.get_closest_marker("failing_night"):
        assert not [job.error for job in failed]


@pytest.fixture
def market(db):
    """The worked example's standing data, on the morning of Thursday 5 November 2026."""
    from django.db import connection

    from tests.support import gateways, markets

    markets.open_standing_data("2026-11-05T09:00")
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
