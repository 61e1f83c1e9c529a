"""The peers' work, each in a process of its own. It prints JSON, and times the work alone."""

import json
import sys
import time
import zipfile
from typing import Any

_SUM = """
CREATE TABLE sums AS
SELECT grouped, is_out, period, sum(wh) AS wh
FROM read_parquet($values) JOIN points USING (nmi) GROUP BY ALL
"""
_POINTS = """
CREATE TABLE points AS
SELECT nmi, participant_id, dlf_code,
    dense_rank() OVER (ORDER BY participant_id, tni, dlf_code)::smallint AS grouped
FROM read_csv($nmis) n JOIN read_csv($roles) r USING (nmi) WHERE role = 'FRMP'
"""
_SENT_OUT = """
SELECT participant_id, sum(wh * dlf) / 1e6
FROM sums JOIN (SELECT DISTINCT grouped, participant_id, dlf_code FROM points) USING (grouped)
JOIN read_csv($factors) USING (dlf_code) WHERE is_out GROUP BY ALL
"""


def parse(*paths: str) -> dict[str, Any]:
    from aemo_mdff_reader import parse_to_columns

    started = time.perf_counter()
    count = sum(len(next(iter(parse_to_columns(path).values()))) for path in paths)
    return {"seconds": time.perf_counter() - started, "values": count}


def pass_over_xml(*paths: str) -> dict[str, Any]:
    """The best of three passes over the XML in some zips, doing nothing but free each row."""
    from lxml import etree

    times, size = [], 0
    for _ in range(3):
        started, size = time.perf_counter(), 0
        for archive in map(zipfile.ZipFile, paths):
            for member in archive.infolist():
                size += member.file_size
                for _, element in etree.iterparse(archive.open(member)):
                    if element.tag == "Row":
                        element.clear()
        times.append(time.perf_counter() - started)
    return {"seconds": min(times), "megabytes": size / 1e6}


def join_and_sum(market: str, values: str) -> dict[str, Any]:
    """The best of three. The MWh sent out are for checking ours against."""
    import duckdb

    database, times = duckdb.connect(config={"threads": 2}), []
    database.execute("SET enable_progress_bar = false")
    database.execute(_POINTS, {"nmis": f"{market}/nmis.csv", "roles": f"{market}/roles.csv"})
    for _ in range(3):
        database.execute("DROP TABLE IF EXISTS sums")
        started = time.perf_counter()
        database.execute(_SUM, {"values": values})
        times.append(time.perf_counter() - started)
    sent_out = database.execute(_SENT_OUT, {"factors": f"{market}/loss_factors.csv"}).fetchall()
    return {"seconds": min(times), "sent_out": dict(sent_out)}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
