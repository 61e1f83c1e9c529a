from typing import Any

import numpy as np
from django.db import models


class SeriesField(models.Field):
    """A float for each of a day's 288 periods, as a NumPy array. Stored as little-endian bytes.

    PostgreSQL's own arrays would cost a Python object for each value, in and out.
    """

    def db_type(self, connection: Any) -> str:
        return "bytea"

    def from_db_value(self, value: Any, *_: Any) -> Any:
        return None if value is None else np.frombuffer(value, "<f8")

    def get_prep_value(self, value: Any) -> Any:
        return None if value is None else np.asarray(value, "<f8").tobytes()
