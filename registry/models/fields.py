from collections.abc import Iterable, Mapping
from typing import Any

from django.db import models


def code(name: str, length: int, **options: Any) -> "models.CharField[str, str]":
    """An identifier. It sorts by byte, as Python does, whatever the server's locale."""
    return models.CharField(name, max_length=length, db_collation="C", **options)


def choices(codes: Iterable[str]) -> dict[str, str]:
    return dict(codes) if isinstance(codes, Mapping) else {each: each for each in codes}
