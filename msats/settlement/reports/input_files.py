"""What a run used at each point: for a participant to recompute from, and for network billing."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from django.db.models import Q

from msats.settlement.analysis import replay
from msats.settlement.analysis.replay import MeteredDay, Replay
from msats.settlement.calculation.energy import UNITY, Kind
from msats.settlement.inputs import nodes_and_prices
from msats.settlement.inputs.methods import Methods
from msats.settlement.models import Run
from msats.settlement.reports import result_files
from msats.settlement.reports.result_files import PERIOD_COLUMNS, fixed
from registry.access import Caller, MeterDataAccess
from registry.core.files.cells import defuse
from registry.core.files.csv_writer import Sheet
from registry.core.market_time import days
from registry.models import Nmi, Role


def _days(run: Run, nmis: set[str]) -> Iterator[tuple[date, MeteredDay]]:
    for scope in replay.in_batches(nmis):
        again = Replay(run, scope)
        yield from ((day, again.on(day)) for day in days(run.from_date, run.to_date))


def sheets(run: Run, participant_id: str) -> list[Sheet]:
    """A participant's results, with all that it needs to work them out again."""
    point = ("settlement_date", "nmi", "kind", "tni", "local_area", "method", "dlf")
    return [
        *result_files.sheets(run, participant_id),
        Sheet(
            "nodes.csv",
            ("settlement_date", "tni", "region", "local_area", "tlf", "tlf_sent_out"),
            _nodes(run, participant_id),
        ),
        Sheet(
            "readings.csv",
            (*point, "suffix", "flow", *PERIOD_COLUMNS),
            _readings(run, participant_id),
        ),
    ]


def _nodes(run: Run, participant_id: str) -> Iterator[tuple]:
    for day in days(run.from_date, run.to_date):
        own = run.node_days.filter(day=day, participant_id=participant_id)
        nodes = nodes_and_prices.nodes(day, run.as_at)
        for tni in sorted(set(own.values_list("tni", flat=True))):
            region, area, tlf, sent_out = nodes[tni]
            yield day, tni, region, defuse(area), tlf, sent_out


def _readings(run: Run, participant_id: str) -> Iterator[tuple]:
    """Each stream as it was settled, and what was subtracted, in kWh."""
    methods = Methods(run)
    for day, metered in _days(run, replay.traded_by(participant_id, run)):
        points, streams = metered.points, metered.readings.streams
        above = set(points.above[points.subtracted].tolist())
        for place in np.flatnonzero(points.own & points.traded & (points.frmp == participant_id)):
            nmi, kind, area = points.nmi[place], Kind(points.kind[place]), points.area[place]
            method = methods.of(area if kind == Kind.DISTRIBUTION else "", day)
            head = (
                day,
                nmi,
                kind.label,
                points.tni[place],
                defuse(area),
                method,
                points.dlf[place] / UNITY,
            )
            own = range(*np.searchsorted(streams.point, [place, place + 1]))
            for stream in own:
                flow = ("consumed", "net", "sent out")[streams.flow[stream] + 1]
                yield (
                    *head,
                    streams.suffix[stream],
                    flow,
                    *result_files.all_fixed(metered.by_stream[stream], 6),
                )
            if place in above:
                yield (
                    *head,
                    "",
                    "subtracted",
                    *result_files.all_fixed(metered.subtractions[place], 10),
                )
            elif not own:
                yield *head, "", "none"
    for row in (
        run.node_days.filter(participant_id=participant_id).exclude(bulk_nmi="").order_by("id")
    ):
        head = (row.day, row.bulk_nmi, Kind.BULK.label, row.tni, "", "differencing", 1.0)
        yield *head, "", "balance", *result_files.all_fixed(row.balance * 1000, 10)


def premises(run: Run, caller: Caller) -> Sheet:
    """Energy at the own meter of each point that has others subtracted from it."""
    columns = ("settlement_date", "period", "nmi", "lnsp", "frmp", "consumed_kwh", "sent_out_kwh")
    return Sheet("premises.csv", columns, _premises(run, caller))


def _premises(run: Run, caller: Caller) -> Iterator[tuple]:
    linked = Nmi.objects.as_at(run.as_at).during(run.from_date, run.to_date)
    linked = linked.filter(Q(parent_nmi__gt="") | Q(premises_nmi__gt=""))
    nmis = {
        parent or premises for parent, premises in linked.values_list("parent_nmi", "premises_nmi")
    }
    access = MeterDataAccess(caller, nmis)
    for day, metered in _days(run, set(filter(access.has_any, nmis))):
        points = metered.points
        networks = Role.objects.as_at(run.as_at).on(day).filter(role="LNSP", nmi__any=points.nmi)
        lnsps = dict(networks.values_list("nmi", "participant_id"))
        for place in np.unique(points.above[points.subtracted]):
            nmi = points.nmi[place]
            if access.has(nmi, day, day):
                parties = nmi, lnsps.get(nmi, ""), points.frmp[place]
                for number, flows in enumerate(metered.at_meters[:, place].T.tolist(), 1):
                    yield day, number, *parties, *(fixed(kwh, 6) for kwh in flows)
