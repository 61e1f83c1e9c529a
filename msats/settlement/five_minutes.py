"""Brings a day's readings to five-minute periods, by a run's profiles."""

from collections import defaultdict

import numpy as np

from msats.settlement import spreading
from msats.settlement.energy import SENT_OUT, Kind, Series
from msats.settlement.filling import Filled
from msats.settlement.models import Run
from msats.settlement.spreading import FLAT, Profiles
from msats.settlement.standing import is_controlled
from registry.market_time import PERIODS


def profiles_of(run: Run, areas: set[str]) -> dict[str, Profiles]:
    found: dict[str, Profiles] = defaultdict(Profiles)
    for row in run.profiles.filter(local_area__any=areas).order_by("day").iterator():
        each = found[row.local_area]
        for profile, by_day in (
            (row.five_minute, each.five_minute),
            (row.controlled, each.controlled.by_day),
            (row.net_system, each.net_system.by_day),
        ):
            if profile is not None:
                by_day[row.day] = spreading.weights(np.array(profile))
    return found


def matrix(
    filled: Filled, areas: dict[str, str], profiles: dict[str, Profiles]
) -> tuple[dict[tuple[str, str], int], Series]:
    """Every stream's row, and the day's matrix, with the longer readings spread."""
    day, rows, blocks = filled.day, dict(filled.readings.rows), [filled.readings.values]

    def area_of(stream: tuple[str, str]) -> str:
        """Empty for a point whose readings are spread evenly."""
        point = filled.points[stream[0]]
        return areas[point.tni] if point.kind is Kind.DISTRIBUTION else ""

    def add(streams: list[tuple[str, str]], block: Series) -> None:
        rows.update({stream: row for row, stream in enumerate(streams, sum(map(len, blocks)))})
        blocks.append(block)

    alike = defaultdict(list)
    for stream, series in filled.series.items():
        if stream[0] in filled.points:
            alike["" if stream[1][0] in SENT_OUT else area_of(stream), len(series)].append(stream)
    for (area, count), streams in alike.items():
        values = np.array([filled.series[stream] for stream in streams])
        if count < PERIODS:
            by = profiles[area].five_minute.get(day, FLAT)
            consumed = spreading.within_intervals(values.clip(min=0), by)
            values = consumed + spreading.within_intervals(values.clip(max=0), FLAT)
        add(streams, values)

    periods = defaultdict(list)
    for row, (stream, lumps) in enumerate(filled.lumps.items()):
        for total, first, last in lumps:
            area = area_of(stream) if total > 0 else ""
            periods[area, is_controlled(stream[1]), first, last].append((row, total))
    spread = np.zeros((len(filled.lumps), PERIODS), np.int64)
    for (area, controlled, first, last), members in periods.items():
        indexes, totals = np.array(members).T
        shape = profiles[area].shape(controlled, first, last)
        np.add.at(spread, indexes, shape.spread(totals, first, last, day))
    add(list(filled.lumps), spread)
    return rows, np.concatenate(blocks) if len(rows) > len(filled.readings.rows) else blocks[0]
