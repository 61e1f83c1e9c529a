"""AEMO's energy for the participant: by node (RM16) and by datastream (RM17 and RM21)."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from django.db import connection

from msats.mdm.aemo_files import rm_reports
from msats.mdm.values import packing
from msats.settlement.calculation.energy import FLOWS, PER_KWH, Flow
from msats.shadow.models import Reported, ReportedAggregate, ReportedStream
from msats.shadow.published.area_series import UNDATED
from registry.core import bulk_sql

_BATCH_ROWS = 5000
# A report that was made again replaces the one before, whichever is loaded first.
_MERGE = """
INSERT INTO {table} AS held ({columns})
SELECT DISTINCT ON ({key}) {columns} FROM reported ORDER BY {key}, created_at DESC
ON CONFLICT ({key}) DO UPDATE SET ({columns}) = ({stated})
WHERE excluded.created_at >= held.created_at AND ({held}) IS DISTINCT FROM ({stated})
"""


def store_aggregates(rows: Iterable[rm_reports.Row], case: int) -> int:
    """Each of these returns how many rows were new or different."""
    return _merge(
        ReportedAggregate,
        (
            {
                "day": values["settlementdate"],
                "case": values.get("settlementcase") or case,
                "created_at": values["creationdt"] or UNDATED,
                "tni": values["tni"],
                "data_type": values["datatype"],
                "lr": values["lr"] or "",
                "mdp": values["mdp"] or "",
                "mwh": series.tobytes(),
            }
            for _, values, series in rows
        ),
    )


def store_streams(rows: Iterable[rm_reports.Row], case: int, tni: str) -> int:
    return _merge(ReportedStream, (_stream(row, case, tni) for row in rows))


def _stream(row: rm_reports.Row, case: int, tni: str) -> dict:
    _, values, series = row
    kwh = series if len(series) else np.array([values["dailytotal"]])
    if FLOWS.get(values["suffix"][0]) == Flow.SENT_OUT:
        # We have not seen which sign AEMO gives energy that is sent out.
        kwh = -np.abs(kwh)
    exponent, packed = 0, b""
    if len(series):
        ((exponent, packed),) = packing.pack(np.rint(kwh * PER_KWH).astype(np.int64)[None])
    return {
        "day": values["settlementdate"],
        "case": values.get("settlementcase") or case,
        "created_at": values.get("rundate") or values.get("creationdt") or UNDATED,
        "nmi": values["nmi"],
        "suffix": values["suffix"],
        "intervals": len(series),
        "tni": tni,
        "kwh": float(kwh.sum()),
        "exponent": exponent,
        "packed": packed,
    }


def _merge(model: type[Reported], rows: Iterator[dict]) -> int:
    names = [field.name for field in model._meta.fields if not field.primary_key]

    def listed(of: Iterable[str], alias: str = "") -> str:
        return ", ".join(f'{alias}"{name}"' for name in of)

    table, key = model._meta.db_table, model._meta.constraints[0].fields  # type: ignore[attr-defined]
    merge = _MERGE.format(
        table=table,
        columns=listed(names),
        key=listed(key),
        stated=listed(names, "excluded."),
        held=listed(names, "held."),
    )
    count = 0
    with connection.cursor() as cursor:
        while batch := list(islice(rows, _BATCH_ROWS)):
            bulk_sql.create_temporary("reported", model, names)
            cells = ([row[name] for name in names] for row in batch)
            bulk_sql.copy_rows(model, names, cells, into="reported")
            cursor.execute(merge)
            count += cursor.rowcount
            cursor.execute("DROP TABLE reported")
    return count
