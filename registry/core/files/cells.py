"""Dates, times and numbers as people and spreadsheets write them. Each raises ValueError."""

import re
from datetime import date, datetime, timedelta
from decimal import Decimal

from registry.core.errors import quoted
from registry.core.market_time import midnight

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_DATE_FORMS = tuple(
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<d>\d\d?)[-/.](?P<m>\d\d?)[-/.](?P<y>\d\d|\d{4})",
        r"(?P<d>\d\d?)[-/ ](?P<m>[a-z]{3,9})[-/ ](?P<y>\d\d|\d{4})",
        r"(?P<m>[a-z]{3,9}) (?P<d>\d\d?),? (?P<y>\d{4})",
    )
)
# No run of characters may match a pattern here in two ways, or a long cell takes time by the square
# of its length. So the date ends only where the spaces after it begin.
_WITH_TIME = re.compile(
    r"(.+?)(?<![ t])[ t]++(\d\d?):(\d\d)(?::(\d\d)(?:\.0+)?)? ?([ap]m)?(?: ?\+10:?00)?", re.ASCII
)
# As a spreadsheet shows money, where a comma can only be parting thousands.
_FORMATTED = re.compile(
    r"-?\$[0-9]+(\.[0-9]+)?|-?\$?[1-9][0-9]{0,2}((,[0-9]{3})+\.[0-9]+|(,[0-9]{3}){2,})"
)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d\d?)?", re.ASCII | re.IGNORECASE)
_SCIENTIFIC = re.compile(r"\d([.,]\d+E\+?|E\+)\d+", re.IGNORECASE)
_FORMULA = re.compile(r"'*[=+\-@]")


def parse_date(text: str) -> date:
    """An ISO or day-first date. A spreadsheet's midnight after it is ignored."""
    if ":" in text:
        instant = parse_time(text)
        if instant != midnight(instant.date()):
            raise ValueError(f"{quoted(text)} has a time of day; give only the date")
        return instant.date()
    match = next(filter(None, (form.fullmatch(text.lower()) for form in _DATE_FORMS)), None)
    if not match:
        hint = ", and looks like a spreadsheet's day number" if re.fullmatch(r"\d{5}", text) else ""
        raise ValueError(f"{quoted(text)} is not a date{hint}; write it like 2026-11-08")
    if len(match["y"]) == 2:
        raise ValueError(f"{quoted(text)} has a two-digit year; write it like 2026-11-08")
    month = match["m"]
    named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
    try:
        return date(int(match["y"]), named[0] if named else int(month), int(match["d"]))
    except ValueError:
        raise ValueError(
            f"{quoted(text)} is not a real date; write it like 2026-11-08, or day first"
        ) from None


def parse_time(text: str) -> datetime:
    """A date and a time of day in market time. A date alone is the midnight that starts it."""
    if ":" not in text:
        return midnight(parse_date(text))
    match = _WITH_TIME.fullmatch(text.lower())
    if not match or ":" in match[1]:
        raise ValueError(f"{quoted(text)} is not a market time; write it like 2026-11-08 00:05")
    hour, minute, second = int(match[2]), int(match[3]), int(match[4] or 0)
    if hour > (12 if match[5] else 23) or minute > 59 or second > 59:
        raise ValueError(f"{quoted(text)} is not a real time of day")
    if match[5]:
        hour = hour % 12 + (12 if match[5] == "pm" else 0)
    start = midnight(parse_date(match[1]))
    return start + timedelta(hours=hour, minutes=minute, seconds=second)


def parse_number(text: str, *, places: int, decimal_comma: bool) -> Decimal:
    """A number with at most `places` decimals. One such as 1,234 is refused as ambiguous."""
    plain = text.replace("\N{MINUS SIGN}", "-")
    if _FORMATTED.fullmatch(plain):
        plain = plain.replace("$", "").replace(",", "")
    elif decimal_comma:
        plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain) or len(plain) > 30:
        hint = "; use a decimal point and no thousands separator" if "," in text else ""
        raise ValueError(f"{quoted(text)} is not a number{hint}")
    number = Decimal(plain)
    if abs(number) >= 10**12:
        raise ValueError(f"{quoted(text)} is too large")
    rounded = round(number, places)
    # A spreadsheet may write 1.05 as 1.0500000000000000444.
    if abs(number - rounded) > abs(number) * Decimal("1e-15"):
        raise ValueError(f"{quoted(text)} has more than {places} decimal places")
    return rounded


def check_not_scientific(text: str) -> None:
    if _SCIENTIFIC.fullmatch(text):
        raise ValueError(
            f"{quoted(text)} was turned into a number by a spreadsheet, and its digits are lost; "
            "format the column as text"
        )


def plain_number(number: Decimal) -> str:
    return f"{number.normalize():f}"


def defuse(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. `undefuse` undoes it."""
    return "'" + text if _FORMULA.match(text) else text


def undefuse(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
