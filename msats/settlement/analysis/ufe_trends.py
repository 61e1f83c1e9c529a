"""UFE by local area and week, against a benchmark (NER 3.15.5B)."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from statistics import median
from typing import NamedTuple

from msats.settlement.models import AreaDay, AreaSetting, Method, Run
from registry.core.market_time import BEGINNING, OPEN, days, week_of

DEFAULT_BENCHMARK = 2.0
# A week is unusual if it is this many standard deviations from its area's median, as estimated
# from the median absolute deviation of at least so many weeks, and by more than so many points.
_DEVIATIONS, _MIN_WEEKS, _MIN_POINTS = 3.5, 5, 0.5
_SIGMAS_PER_MAD = 1.4826


class Week(NamedTuple):
    """Load is positive, so positive UFE is energy lost."""

    local_area: str
    week: date
    days: int
    runs: list[int]
    ufe_mwh: float
    load_mwh: float
    percent: float | None
    benchmark: float
    outlier: str = ""


def _sources(first: date, last: date) -> dict[int, list[date]]:
    """Each day goes to the latest billed run that covers it, or else to the latest other."""
    runs = Run.objects.filter(Run.COMPLETE, method="", from_date__lte=last, to_date__gte=first)
    chosen: dict[date, int] = {}
    for run in sorted(runs, key=lambda run: (run.type in Run.BILLED, run.as_at, run.pk)):
        chosen |= dict.fromkeys(days(max(first, run.from_date), min(last, run.to_date)), run.pk)
    by_run = defaultdict(list)
    for day, run_id in chosen.items():
        by_run[run_id].append(day)
    return by_run


def weeks(first: date = BEGINNING, last: date = OPEN) -> Iterator[Week]:
    found: dict[str, dict[date, list[tuple]]] = defaultdict(lambda: defaultdict(list))
    for run_id, own in _sources(first, last).items():
        rows = AreaDay.objects.filter(run_id=run_id, day__any=own).exclude(
            method=Method.DIFFERENCING
        )
        for area, day, ufe, load in rows.values_list("local_area", "day", "ufe", "admela"):
            if ufe.any() or load.any():
                found[area][week_of(day)].append((run_id, -ufe.sum(), -load.sum()))
    settings = AreaSetting.objects.as_at(None)
    marks = [(s, float(s.ufe_benchmark)) for s in settings if s.ufe_benchmark is not None]
    for area, by_week in sorted(found.items()):
        own_weeks = []
        for week, figures in sorted(by_week.items()):
            run_ids, ufes, loads = zip(*figures, strict=True)
            ufe, load = float(sum(ufes)), float(sum(loads))
            set_here = (mark for s, mark in marks if s.local_area == area and s.covers(week))
            benchmark = next(set_here, DEFAULT_BENCHMARK)
            percent = 100 * ufe / load if load else None
            own_weeks.append(
                Week(area, week, len(figures), sorted(set(run_ids)), ufe, load, percent, benchmark)
            )
        percents = [each.percent for each in own_weeks if each.percent is not None]
        yield from (each._replace(outlier=_outlier(each, percents)) for each in own_weeks)


def _outlier(week: Week, percents: list[float]) -> str:
    if week.percent is None:
        return "UFE with no load"
    reasons = ["beyond the benchmark"] if abs(week.percent) > week.benchmark else []
    if len(percents) >= _MIN_WEEKS:
        usual = median(percents)
        sigma = _SIGMAS_PER_MAD * median(abs(each - usual) for each in percents)
        if abs(week.percent - usual) > max(_DEVIATIONS * sigma, _MIN_POINTS):
            reasons.append("unlike its other weeks")
    return ", and ".join(reasons)


def summary(found: list[Week]) -> tuple[list[str], list[list[str]]]:
    header = ["Local area", "Week from", "Outlier", "Days", "UFE (MWh)", "Load (MWh)", "UFE %"]
    return [*header, "Benchmark %"], [
        [
            *(w.local_area, str(w.week), w.outlier, str(w.days)),
            *(f"{w.ufe_mwh:z,.3f}", f"{w.load_mwh:z,.3f}"),
            *("" if w.percent is None else f"{w.percent:z.2f}", f"{w.benchmark:.2f}"),
        ]
        for w in found
    ]
