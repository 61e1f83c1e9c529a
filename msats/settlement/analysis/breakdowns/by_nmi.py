"""Each NMI's energy and amount, worked out again from what a run read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from django.db.models import QuerySet

from msats.settlement.analysis import replay
from msats.settlement.analysis.breakdowns.by_node import Selection, Sums
from msats.settlement.analysis.replay import PricesAndFactors, Replay
from msats.settlement.inputs.standing_data import Scope
from msats.settlement.models import NmiAmount
from registry.core.market_time import days
from registry.models import Nmi, Role

# A web request works out no more than this. It is a week of 1,000 NMIs.
MAX_WAITED_NMI_DAYS = 7000


def nmis(selection: Selection, *, limit: int, after: str = "", prefix: str = "") -> list[str]:
    """In order, those that it may have paid for. One that was not traded has no amount."""
    as_at = selection.run.as_at
    roles: QuerySet = Role.objects.as_at(as_at).during(*selection.days)
    roles = roles.filter(role="FRMP", participant_id=selection.participant_id)
    if selection.tni:
        here = Nmi.objects.as_at(as_at).during(*selection.days).filter(tni=selection.tni)
        roles = roles.filter(nmi__in=here.values("nmi"))
    roles = roles.filter(nmi__gt=after, nmi__startswith=prefix)
    held = roles.order_by("nmi").values_list("nmi", flat=True).distinct()[:limit]
    # Under differencing, a local retailer pays for a balance at a BULK point.
    balances = selection.node_days().filter(bulk_nmi__gt=after, bulk_nmi__startswith=prefix)
    return sorted({*held, *balances.values_list("bulk_nmi", flat=True).distinct()})[:limit]


def daily(selection: Selection, named: Sequence[str]) -> Iterator[tuple[str, date, Sums]]:
    """Each of these NMIs' days that the participant paid for. A BULK point's may come in parts."""
    if not named:
        return
    run, who, wanted = selection.run, selection.participant_id, set(named)
    replayed = Replay(run, Scope(named=tuple(named)), selection.days)
    for day in days(*selection.days):
        metered, published = replayed.on(day), PricesAndFactors(run, day)
        points, (ce, asoe) = metered.points, metered.adjusted
        ufea, value = replay.ufe_shares(metered, published), replay.values(points, published)
        is_own = points.own & points.traded & (points.frmp == who)
        if selection.tni:
            is_own &= points.tni == selection.tni
        ace = ce + ufea
        series = (ace, asoe, (ace + asoe) * value, ufea * value, asoe * value)
        figures = np.column_stack([each.sum(axis=1) for each in series])[is_own].tolist()
        for nmi, own in zip(points.nmi[is_own], figures, strict=True):
            yield nmi, day, Sums(*own)
        for row in published.balances:
            is_selected = row.participant_id == who and selection.tni in ("", row.tni)
            if is_selected and row.bulk_nmi in wanted:
                taken, given = row.balance.clip(max=0), row.balance.clip(0)
                price = row.tlf * row.rrp
                own = (taken.sum(), given.sum(), row.balance @ price, 0, given @ price)
                yield row.bulk_nmi, day, Sums(*map(float, own))


def amounts(selection: Selection, named: Sequence[str]) -> list[NmiAmount]:
    """In order of NMI. They are not stored."""
    sums: dict[str, Sums] = defaultdict(Sums)
    last_days = {}
    for nmi, day, of_the_day in daily(selection, named):
        sums[nmi].add(of_the_day)
        last_days[nmi] = day
    return [
        NmiAmount(
            nmi=nmi,
            last_day=last_days[nmi],
            ace_mwh=own.ace_mwh,
            asoe_mwh=own.asoe_mwh,
            amount=(cents := own.cents).amount,
            ufe_amount=cents.ufe,
        )
        for nmi, own in sorted(sums.items())
    ]


def all_amounts(selection: Selection) -> list[NmiAmount]:
    """For a selection that is small enough to wait for."""
    found: list[NmiAmount] = []
    after = ""
    while named := nmis(selection, limit=MAX_WAITED_NMI_DAYS, after=after):
        found += amounts(selection, named)
        after = named[-1]
    return found
