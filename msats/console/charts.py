"""Charts as SVG, drawn on the server so that pages need no script."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from django.template.loader import render_to_string

from msats.settlement.calculation.sums import Floats
from registry.core.market_time import OPEN

_WIDTH, _HEIGHT, _LEFT, _TOP, _FOOT = 900, 220, 62, 8, 22
_MAX_POINTS, _MAX_LABELS, _COLOURS = 2100, 8, 8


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
    ticks, width = _ticks(np.nanmin(values), np.nanmax(values)), _WIDTH - _LEFT

    def y(value: Floats) -> Floats:
        return np.asarray(
            _TOP + (ticks[-1] - value) / (ticks[-1] - ticks[0]) * (_HEIGHT - _TOP - _FOOT)
        )

    def path(own: Floats) -> str:
        xs = _LEFT + (np.arange(len(own)) + 0.5) / len(own) * width
        if (size := -(-len(own) // _MAX_POINTS)) > 1:
            # The most extreme of each few, so that a spike still shows.
            groups = np.nan_to_num(np.abs(own[: len(own) // size * size])).reshape(-1, size)
            kept = groups.argmax(axis=1) + np.arange(len(groups)) * size
            xs, own = xs[kept], own[kept]
        starts = np.isnan(np.concatenate([[np.nan], own[:-1]]))
        steps = zip(starts, xs, y(own), strict=True)
        return "".join(
            f"M{x:.1f} {v:.1f}h0" if new else f"L{x:.1f} {v:.1f}" for new, x, v in steps if v == v
        )

    places = max(0, -int(np.floor(np.log10(ticks[1] - ticks[0]))))
    every = -(-len(labels) // _MAX_LABELS)
    shaded = list(bands)
    return render_to_string(
        "console/chart.html",
        {
            "unit": unit,
            "paths": [
                (name, n % _COLOURS, path(own)) for n, (name, own) in enumerate(series.items())
            ],
            "is_sparse": all(len(own) < 60 for own in series.values()),
            "rules": [
                (f"{at:.1f}", f"{tick:z,.{places}f}")
                for tick, at in zip(ticks, y(ticks), strict=True)
            ],
            "labels": [
                (f"{_LEFT + (n + 0.5) / len(labels) * width:.1f}", each)
                for n, each in enumerate(labels)
                if n % every == 0
            ],
            "bands": [
                (f"{_LEFT + b.start * width:.1f}", f"{(b.end - b.start) * width:.2f}", b.name)
                for b in shaded
            ],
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
