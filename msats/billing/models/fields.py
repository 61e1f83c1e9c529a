from decimal import Decimal
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from registry.core.market_time import PERIODS


def within(lowest: int, highest: int | None = None) -> list[Any]:
    return [MinValueValidator(lowest), *([] if highest is None else [MaxValueValidator(highest)])]


def dollars(name: str, digits: int = 24, **options: Any) -> "models.DecimalField[Any, Decimal]":
    return models.DecimalField(name, max_digits=digits, decimal_places=2, **options)


def period(name: str, default: int, **options: Any) -> "models.SmallIntegerField[int, int]":
    limits = within(1, PERIODS)
    return models.SmallIntegerField(name, default=default, blank=True, validators=limits, **options)
