"""Charts as SVG, drawn on the server so that pages need no script."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from django.template.loader import render_to_string

from msats.settlement.calculation.sums import Floats
from registry.core.market_time import OPEN

# The lines are drawn in a box of this size, which is stretched to fit. Text is placed in percent
# instead, so that it keeps its size on a phone.
_WIDTH, _HEIGHT = 1000, 200
_MAX_POINTS, _MAX_LABELS, _COLOURS = 2100, 8, 8
# The labels for a day's periods.
HOURS = [f"{hour:02}:00" for hour in range(24)]


class Band(NamedTuple):
    """A shaded part of a chart, from one fraction of its width to another."""

    start: float
    end: float
    name: str


def _ticks(low: float, high: float) -> Floats:
    """Round numbers that take in both, and zero."""
    low, high = min(low, 0), max(high, 0)
    rough = (high - low) / 4 or 1
    power = 10 ** np.floor(np.log10(rough))
    step = power * next(each for each in (1, 2, 5, 10) if each * power >= rough)
    first = np.floor(low / step)
    return np.asarray(np.arange(first, max(np.ceil(high / step), first + 1) + 1) * step)


def lines(
    series: Mapping[str, Floats], labels: Sequence[object], unit: str, bands: Iterable[Band] = ()
) -> str:
    """The labels divide the width evenly. NaN leaves a gap."""
    if not series or not np.isfinite(values := np.concatenate(list(series.values()))).any():
        return ""
    ticks = _ticks(np.nanmin(values), np.nanmax(values))

    def depth(value: Floats) -> Floats:
        """From 0 at the top to 1 at the foot."""
        return np.asarray((ticks[-1] - value) / (ticks[-1] - ticks[0]))

    def path(own: Floats) -> str:
        xs = (np.arange(len(own)) + 0.5) / len(own) * _WIDTH
        if (size := -(-len(own) // _MAX_POINTS)) > 1:
            # The most extreme of each few, so that a spike still shows.
            groups = np.nan_to_num(np.abs(own[: len(own) // size * size])).reshape(-1, size)
            kept = groups.argmax(axis=1) + np.arange(len(groups)) * size
            xs, own = xs[kept], own[kept]
        starts = np.isnan(np.concatenate([[np.nan], own[:-1]]))
        steps = zip(starts, xs, depth(own) * _HEIGHT, strict=True)
        return "".join(
            f"M{x:.1f} {v:.1f}h0" if new else f"L{x:.1f} {v:.1f}" for new, x, v in steps if v == v
        )

    places = max(0, -int(np.floor(np.log10(ticks[1] - ticks[0]))))
    every = -(-len(labels) // _MAX_LABELS)
    # A day is named at its middle, and an hour at its start.
    offset = 0 if labels == HOURS else 0.5
    shaded, figures = list(bands), [f"{tick:z,.{places}f}" for tick in ticks]
    return render_to_string(
        "console/chart.html",
        {
            "unit": unit,
            "paths": [
                (name, n % _COLOURS, path(own)) for n, (name, own) in enumerate(series.items())
            ],
            "is_sparse": all(len(own) < 60 for own in series.values()),
            "box": f"0 0 {_WIDTH} {_HEIGHT}",
            "margin": max(3, *map(len, figures)) + 1,
            "rules": [(f"{at:.1%}", text) for at, text in zip(depth(ticks), figures, strict=True)],
            "labels": [
                (f"{(n + offset) / len(labels):.1%}", each)
                for n, each in enumerate(labels)
                if n % every == 0
            ],
            "bands": [(f"{b.start:.2%}", f"{b.end - b.start:.3%}", b.name) for b in shaded],
            "band_names": sorted({each.name for each in shaded}),
        },
    )


def timeline(rows: Mapping[str, list[tuple[date, date, str]]], today: date) -> str:
    """Each change takes the same width, so that a short spell shows beside a long one."""
    spells = [spell for own in rows.values() for spell in own]
    edges = sorted({s[0].toordinal() for s in spells} | {s[1].toordinal() + 1 for s in spells})
    column = {edge: number for number, edge in enumerate(edges, 2)}
    colours = {
        name: number % _COLOURS for number, name in enumerate(dict.fromkeys(s[2] for s in spells))
    }
    return render_to_string(
        "console/timeline.html",
        {
            "starts": [date.fromordinal(edge) for edge in edges[:-1]],
            "rows": [
                (
                    label,
                    [
                        {
                            "name": name,
                            "colour": colours[name],
                            "first": column[first.toordinal()],
                            "after": column[last.toordinal() + 1],
                            "days": f"From {first}" + ("" if last == OPEN else f" to {last}"),
                            "is_now": first <= today <= last,
                        }
                        for first, last, name in own
                    ],
                )
                for label, own in rows.items()
            ],
        },
    )
