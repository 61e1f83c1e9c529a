"""The readings that a shadow lacked. What it put in their place is a guess at AEMO's."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from msats.settlement.models import MissingInput, Run, Substitution
from msats.settlement.runs.missing_inputs import mean_price
from msats.shadow.reconciliation import aemo_figures
from registry.core.errors import counted
from registry.models import Nmi

_LISTED = 5
_SAME_KWH = 0.001


def unconfirmed(run: Run, cases: Mapping[date, int | None]) -> Iterator[MissingInput]:
    """For each node and day, the substitutes that RM17 or RM21 does not show AEMO to have used too.

    `cases` has the case that AEMO billed on each day, where that is known.
    """
    for day in run.substitutions.order_by("day").values_list("day", flat=True).distinct():
        rows = list(run.substitutions.filter(day=day).order_by("nmi", "suffix"))
        nmis = {row.nmi for row in rows}
        _, reported = aemo_figures.streams(day, cases.get(day))
        totals = reported.filter(nmi__any=nmis).values_list("nmi", "suffix", "kwh")
        theirs = {(nmi, suffix): abs(kwh) for nmi, suffix, kwh in totals}
        points = Nmi.objects.as_at(run.as_at).on(day).filter(nmi__any=nmis)
        tnis = dict(points.values_list("nmi", "tni"))
        by_tni: dict[str, list[Substitution]] = defaultdict(list)
        for row in rows:
            their_kwh = theirs.get((row.nmi, row.suffix), math.inf)
            if abs(their_kwh - abs(row.kwh)) > _SAME_KWH:
                by_tni[tnis[row.nmi]].append(row)
        prices = {
            node.tni: mean_price(node.ce, node.asoe, node.tlf * node.rrp)
            for node in run.node_days.filter(day=day)
        }
        for tni, own in sorted(by_tni.items()):
            names = ", ".join(f"{row.nmi} {row.suffix}" for row in own[:_LISTED])
            more = f" and {len(own) - _LISTED:,} more" if len(own) > _LISTED else ""
            what = counted(len(own), "datastream")
            mwh = sum(abs(row.kwh) for row in own) / 1000
            yield MissingInput(
                day=day,
                input=MissingInput.Input.READINGS,
                tni=tni,
                detail=f"readings were substituted for {what} at {tni}: {names}{more}",
                mwh=mwh,
                # A substitute of zero says nothing of what was lost.
                amount=mwh * prices.get(tni, 0) or None,
            )
