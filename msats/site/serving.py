"""Runs the web server, the workers and the scheduler until told to stop."""

import os
import socket
import time
from collections.abc import Callable

from django.db import close_old_connections

from msats.site import certificate, environment, health, startup
from msats.site.processes import Children, check_broker
from registry.problems import Refused

# How often to look whether an embedded service has died.
_CHECK_SECONDS = 2


def serve(*, host: str, port: int, ftp_port: int | None, on_ready: Callable[[str], None]) -> None:
    """Returns only by an exception, such as KeyboardInterrupt."""
    address = _claimable(host, port)
    if ftp_port:
        if ftp_port == port:
            raise Refused("--ftp-port must differ from --port")
        _claimable(host, ftp_port)
        # Checked here, so that a fault is a refusal and not a child that keeps dying.
        certificate.for_ftp()
        environment.passive_ports()
    check_broker()
    name = f"[{host}]" if ":" in host else host
    everywhere = address in ("0.0.0.0", "::")
    if everywhere and not os.environ.get("MSATS_ALLOWED_HOSTS"):
        os.environ["MSATS_ALLOWED_HOSTS"] = "*"
    else:
        os.environ["MSATS_ALLOWED_HOSTS"] = f"{os.environ.get('MSATS_ALLOWED_HOSTS', '')},{name}"

    ready, checked = False, 0.0
    with startup.stoppable(), Children(grace_seconds=15) as children:
        while True:
            if time.monotonic() - checked > _CHECK_SECONDS:
                startup.start_services(broker=True)
                checked = time.monotonic()
            if ftp_port:
                children.keep("ftp", address, str(ftp_port))
            # The web server comes last, so that /healthz does not answer before FTP does.
            if ready or not ftp_port or _accepts(address, ftp_port):
                children.keep("web", address, str(port))
            children.keep("worker")
            children.keep("pusher")
            children.keep("scheduler")
            if not ready:
                close_old_connections()
                if ready := all(health.status().values()) and _accepts(address, port):
                    on_ready(f"http://{'localhost' if everywhere else name}:{port}")
            time.sleep(0.2)


def _claimable(host: str, port: int) -> str:
    """The host's address, if the port is free. Granian would silently share a port in use."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server((str(address[0]), port), family=family).close()
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise Refused(
            f"Cannot listen on {host} port {port}: {reason}. "
            "Choose another with the port flags or --host."
        ) from error
    return str(address[0])


def _accepts(address: str, port: int) -> bool:
    loopback = {"0.0.0.0": "127.0.0.1", "::": "::1"}
    try:
        socket.create_connection((loopback.get(address, address), port), timeout=1).close()
    except OSError:
        return False
    return True
