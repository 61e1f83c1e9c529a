"""How the text of a command's argument becomes a value, and the flag that many commands share."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from registry.core.files import cells
from registry.core.market_time import MARKET_TIME


def day(text: str) -> date:
    try:
        parsed = cells.parse_date(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from error
    _check_year(parsed)
    return parsed


def time(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not an ISO time like 2026-11-08T09:30") from None
    _check_year(instant)
    return instant if instant.tzinfo else instant.replace(tzinfo=MARKET_TIME)


def _check_year(when: date) -> None:
    if not 1998 <= when.year <= 2999:
        raise ArgumentTypeError("the year must be from 1998 to 2999")


def whole(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 10 and lowest <= int(text) <= highest):
            raise ArgumentTypeError(f"{text!r} is not a whole number from {lowest} to {highest}")
        return int(text)

    return parse


def dollars(text: str) -> Decimal:
    try:
        amount = cells.parse_number(text, places=6, decimal_comma=False)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from error
    if amount < 0:
        raise ArgumentTypeError("it cannot be below zero")
    return amount


# The number of a run or of a job.
row_id = whole(1, 10**9)


def add_as_at(command: ArgumentParser) -> None:
    command.add_argument(
        "--as-at", type=time, metavar="TIME", help="use only what had been recorded at this time"
    )
