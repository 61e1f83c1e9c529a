"""What the web and FTP servers themselves log of an exception."""

import logging
import subprocess
import sys
import traceback
from contextlib import suppress

import httpx

from msats.site.logs import Formatter
from tests.support.homes import eventually, free_port

FAILING_SERVER = """
import sys
from msats.site.processes import roles, watchdog

def application(environ, start_response):
    raise ValueError("Jane" + " Citizen")

def load(target):
    watchdog.load_application(target)
    return application

roles.web("127.0.0.1", sys.argv[1], load)
"""


def test_the_web_server_logs_an_exceptions_type_and_place_only(tmp_path):
    port, script = free_port(), tmp_path / "failing_server.py"
    script.write_text(FAILING_SERVER)
    server = subprocess.Popen(
        [sys.executable, script, str(port)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )

    def fails():
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}", trust_env=False, timeout=60)

    try:
        assert eventually(fails).status_code == 500
    finally:
        server.terminate()
        log, _ = server.communicate(timeout=30)
    assert "Citizen" not in log
    assert "ValueError" in log and "in application" in log


def test_a_traceback_that_is_logged_as_text_loses_its_words_too():
    """As pyftpdlib logs one."""
    try:
        raise ValueError('Jane\n  File "Citizen", line 1, in Street')
    except ValueError:
        record = logging.makeLogRecord({"name": "pyftpdlib", "msg": traceback.format_exc()})
    line = Formatter(as_json=True, quote_errors=False).format(record)
    assert not any(word in line for word in ("Jane", "Citizen"))
    assert "ValueError" in line and "test_server_logs.py" in line
    assert "Citizen" in Formatter(as_json=True, quote_errors=True).format(record)
