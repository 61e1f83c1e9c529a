"""Finds the stored readings that are implausible. They are settled as sent, and flagged.

Start with `limits`, which has every threshold. `review` tells the parties.
"""

from collections.abc import Collection
from datetime import date, datetime

from django.db.models import Q

from msats.mdm.readings.plausibility import accumulations, intervals, premises
from msats.mdm.readings.plausibility.flags import Flag

CLAUSE = "NER 7.10.1(a)"


def find(days: Collection[date], *, as_at: datetime | None, of: Q) -> list[Flag]:
    """The flags on settled readings in force on these days. A reading gets only its first.

    A premises is flagged along with the point behind it, so need not be among `of`.
    """
    if not days:
        return []
    found = accumulations.implausible(min(days), max(days), as_at, of)
    for large in intervals.large_days(days, as_at, of):
        found += intervals.beyond_the_meter(large, as_at)
        found += premises.beyond_the_premises(large, as_at)
        found += intervals.beyond_the_history(large, as_at)
    firsts = {(flag.nmi, flag.subject): flag for flag in reversed(found)}
    return [firsts[key] for key in sorted(firsts)]
