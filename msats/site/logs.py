"""A line for each event, as text or JSON, with no key and no customer's details in it."""

import json
import logging
import re
import traceback
from collections.abc import Iterator
from datetime import UTC, datetime

_SECRET = re.compile(r"msats_[0-9a-fA-F]{16,}|(?<=://)[^\s/@:]*+:[^\s/@]*+(?=@)")
_TRACEBACK = "Traceback (most recent call last):"
_FRAME = re.compile(r'  File "(.+)", line (\d+), in (\S+)')
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class Formatter(logging.Formatter):
    """An exception's own words may quote a message, so only its type and place are given."""

    def __init__(self, *, as_json: bool, quote_errors: bool) -> None:
        super().__init__()
        self._as_json, self._quote_errors = as_json, quote_errors

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {
            name: value
            for name, value in vars(record).items()
            if name not in _STANDARD and isinstance(value, str | int | float)
        }
        error = record.exc_info[1] if record.exc_info else None
        text, trace = record.getMessage(), "\n".join(self._trace(error))
        if error and not self._quote_errors and record.name.startswith(("celery", "django.sec")):
            # These put the exception's words in the message too.
            task = getattr(record, "data", {}).get("name", "")
            text = f"{type(error).__name__} in {task or record.name}"
        if not self._quote_errors and (_TRACEBACK in text or record.name.startswith("_granian")):
            # Granian and pyftpdlib pass no exception, but print it into the message.
            summary, _, printed = text.partition(_TRACEBACK if _TRACEBACK in text else "\n")
            text = summary.strip() or f"An exception in {record.name}"
            trace = trace or "\n".join(_type_and_place(printed))
        if self._as_json:
            head = {"time": time, "level": record.levelname, "logger": record.name, "event": text}
            line = json.dumps(head | fields | ({"error": trace} if trace else {}))
        else:
            pairs = "".join(f" {name}={json.dumps(value)}" for name, value in fields.items())
            text = " ".join(text.split())
            line = f"{time} {record.levelname} {record.name}: {text}{pairs}\n{trace}".rstrip()
        return _SECRET.sub("[hidden]", line)

    def _trace(self, error: BaseException | None) -> Iterator[str]:
        seen = set()
        while error and id(error) not in seen:
            seen.add(id(error))
            name = f"{type(error).__module__}.{type(error).__qualname__}"
            yield f"{name}: {error}" if self._quote_errors else name
            yield _TRACEBACK
            for frame, line in traceback.walk_tb(error.__traceback__):
                yield f"  {frame.f_code.co_filename}:{line} in {frame.f_code.co_name}"
            error = error.__cause__ or error.__context__


def _type_and_place(printed: str) -> list[str]:
    """Of a printed exception. Its frames are indented, and its words follow its type."""
    frames = []
    for line in printed.splitlines():
        if frame := _FRAME.fullmatch(line):
            frames.append("  {}:{} in {}".format(*frame.groups()))
        elif name := re.match(r"[\w.]+", line):
            return [name[0], _TRACEBACK, *frames]
    return frames
