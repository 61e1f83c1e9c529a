from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import models


def code(name: str, length: int, **options: Any) -> "models.CharField[str, str]":
    """An identifier. It sorts by byte, as Python does, whatever the server's locale."""
    return models.CharField(name, max_length=length, db_collation="C", **options)


def choices(codes: Iterable[str]) -> dict[str, str]:
    return dict(codes) if isinstance(codes, Mapping) else {each: each for each in codes}


def text(name: str, length: int, **options: Any) -> "models.CharField[str, str]":
    """Free text that may be left out."""
    return models.CharField(name, max_length=length, blank=True, **options)


def day(name: str, **options: Any) -> "models.DateField[date | None, date | None]":
    return models.DateField(name, null=True, blank=True, **options)


def flag(name: str, **options: Any) -> "models.BooleanField[bool, bool]":
    return models.BooleanField(name, default=False, blank=True, **options)


def number(name: str, digits: int, places: int) -> "models.DecimalField[Any, Decimal | None]":
    return models.DecimalField(
        name, max_digits=digits, decimal_places=places, null=True, blank=True
    )
