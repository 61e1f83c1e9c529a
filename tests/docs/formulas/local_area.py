"""The local area of the examples in settlement.md, laid over the worked example's standing data."""

from tests.support import files
from tests.support.markets import (
    BATTERY,
    BULK,
    FACTORY,
    SITE,
    load_files,
    load_rows,
    open_standing_data,
)
from tests.support.weeks import SOUTHERN

MILL_FRMP, FACTORY_FRMP, CHARGER_FRMP = "RETAILA", "RETAILB", "FLEXCO"
_SOUTHERN_BULK, _CROSS_BOUNDARY = "4103000002", "4103000003"


def open_area(inputs, days):
    """Every period of the days is the examples' one period. `inputs` are `Example`s."""
    losses, subtraction, ufe, amount = inputs
    open_standing_data("2026-11-15T09:00")
    load_rows(
        loss_factors=f"LV01,2025-07-01,,{losses['DLF']}",
        nodes=f"NAAA,NSW1,NORTH,2025-07-01,,{amount['TLF']},",
    )
    mwh = {
        (SITE, "E1"): -losses["ME\N{MINUS SIGN}"],
        (SITE, "B1"): losses["ME+"],
        (FACTORY, "E1"): -subtraction["Factory's meter"],
        (BATTERY, "E1"): -subtraction["Charger's meter"],
        (BULK, "E1"): -ufe["TME"],
        (_CROSS_BOUNDARY, "E1"): -ufe["DDME"],
        **dict.fromkeys([(BATTERY, "B1"), (_SOUTHERN_BULK, "E1"), (SOUTHERN, "E1")], 0),
    }
    records = []
    for stream, each in mwh.items():
        records.append(files.stream(*stream))
        records += (files.day(f"{each * 1000:.3f}", on=day.replace("-", "")) for day in days)
    prices = files.price_and_demand(*days, rrp=amount["RRP"])
    load_files({"readings.csv": files.nem12(*records), "prices.csv": prices})
