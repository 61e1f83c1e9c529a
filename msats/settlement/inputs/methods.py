"""Which method settles each local area on a day."""

from datetime import date

import numpy as np

from msats.settlement.calculation.energy import Kind, Points
from msats.settlement.calculation.sums import Mask
from msats.settlement.models import AreaSetting, Method, Run

GROSS_FROM = date(2024, 6, 2)
NET_FROM = date(2022, 5, 1)


def of_the_day(day: date) -> str:
    return (
        Method.GROSS
        if day >= GROSS_FROM
        else Method.NET
        if day >= NET_FROM
        else Method.DIFFERENCING
    )


class Methods:
    def __init__(self, run: Run) -> None:
        self._forced = run.method
        rows = AreaSetting.objects.as_at(run.as_at).during(run.from_date, run.to_date)
        self._settings = [] if run.method else list(rows.filter(differencing=True))

    def of(self, area: str, day: date) -> str:
        if any(row.local_area == area and row.covers(day) for row in self._settings):
            return Method.DIFFERENCING
        return self._forced or of_the_day(day)

    def netted(self, points: Points, day: date) -> Mask:
        """Under the older methods, a point only consumes or only sends out in a period."""
        if self.of("", day) != Method.GROSS:
            return np.asarray(points.kind != Kind.STAND_ALONE)
        areas = [row.local_area for row in self._settings if row.covers(day)]
        return np.asarray(np.isin(points.area, areas) & (points.kind == Kind.DISTRIBUTION))
