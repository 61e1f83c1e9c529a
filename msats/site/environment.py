"""What the environment says about where the services are."""

import os
from typing import Any

from psycopg import ProgrammingError
from psycopg.conninfo import conninfo_to_dict

from msats.site.embedded import postgres, valkey
from registry.problems import Refused, quoted


def embeds_database() -> bool:
    return not os.environ.get("DATABASE_URL")


def embeds_broker() -> bool:
    return not os.environ.get("CELERY_BROKER_URL")


def is_sandbox() -> bool:
    return embeds_database() or os.environ.get("MSATS_SANDBOX") == "1"


def database() -> dict[str, Any]:
    """Django's settings for the connection."""
    if embeds_database():
        folder = str(postgres.socket_folder())
        return {"NAME": postgres.DATABASE, "USER": postgres.USER, "HOST": folder, "PORT": 5432}
    try:
        options = conninfo_to_dict(os.environ["DATABASE_URL"])
    except ProgrammingError:
        options = {}
    if not options.get("dbname"):
        # The URL is not repeated, since it may hold a password.
        raise Refused("DATABASE_URL must look like postgresql://user:password@host:5432/database")
    names = {
        "NAME": "dbname",
        "USER": "user",
        "PASSWORD": "password",
        "HOST": "host",
        "PORT": "port",
    }
    named = {setting: options.pop(option, "") for setting, option in names.items()}
    return named | {"OPTIONS": {"connect_timeout": 10, **options}}


def broker_url() -> str:
    return os.environ.get("CELERY_BROKER_URL") or f"redis+socket://{valkey.socket_path()}"


def passive_ports() -> list[int] | None:
    """The ports for FTP's data connections, for a firewall to let through. None is any."""
    if not (text := os.environ.get("MSATS_FTP_PASSIVE_PORTS")):
        return None
    first, _, last = text.partition("-")
    if not (first.isdecimal() and last.isdecimal() and 0 < int(first) <= int(last) <= 65535):
        raise Refused(f"MSATS_FTP_PASSIVE_PORTS must be like 60000-60099, not {quoted(text)}")
    return list(range(int(first), int(last) + 1))


def whole_number(name: str, default: int) -> int:
    text = os.environ.get(name) or str(default)
    if not text.isdecimal() or not int(text):
        raise Refused(f"{name} must be a whole number above 0, not {quoted(text)}")
    return int(text)
