"""Sends invented readings through the hub, and stores invented prices and flows."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

import numpy as np
from django.conf import settings
from lxml.builder import E

from msats.billing.models import FlowDay, Interconnector
from msats.billing.residue import flow_files, flow_store
from msats.mdm.models import IntervalDay, Price
from msats.mdm.prices import price_store
from msats.mdm.prices.price_files import PriceRow
from msats.mdm.readings import queries
from msats.sandbox.invented import daily_shapes, meter_files
from msats.sandbox.invented.meter_files import Record
from msats.sandbox.invented.meter_readings import Channel, DayReadings
from msats.sandbox.invented.supply import Supply
from msats.sandbox.simulated import hub_client
from msats.settlement.calculation.sums import Floats
from msats.settlement.inputs import nodes_and_prices
from msats.settlement.inputs.standing_data import Scope
from registry.business_days import Calendar
from registry.codes import OPERATOR
from registry.core import audit, clock
from registry.core.errors import Report
from registry.core.market_time import DAY, PERIOD, PERIODS, midnight
from registry.models import Role


def supply_days(
    days: Iterable[date],
    played: Collection[str],
    *,
    wants_a_copy: Callable[[str], bool] = lambda frmp: False,
) -> None:
    """Supply what these days lack, as far as it is the `played` participants' to supply.

    The operator sets prices and flows. An MDP sends readings to the operator and to some FRMPs.
    """
    messages = _Messages(played, wants_a_copy)
    for day in days:
        _supply_day(day, played, messages)
    messages.send_all()


def _supply_day(day: date, played: Collection[str], messages: "_Messages") -> None:
    as_at = clock.latest()
    nodes = nodes_and_prices.nodes(day, as_at)
    links = list(Interconnector.objects.as_at(as_at).on(day).filter(mnsp=False))
    prices = {}
    if OPERATOR in played:
        prices = _set_prices(day, {node.region for node in nodes.values()} - {""}, as_at)
    mdps = Role.objects.as_at(None).on(day).filter(role="MDP", participant_id__in=played)
    if not ((prices and links) or mdps.exists()):
        return

    readings = DayReadings(day, as_at)
    for batch in readings.of_customers():
        messages.add(day, batch, as_at)
    supply = Supply(demand=readings.demand(), generators=readings.generators, nodes=nodes)
    flows = flow_store.on(day, as_at) if links else {}
    invented = {
        link.interconnector: flow
        for link in links
        if link.interconnector not in flows and (flow := supply.flow(link, prices)) is not None
    }
    _store_flows(day, invented)
    flows |= invented
    carried = [(link, flows[link.interconnector]) for link in links if link.interconnector in flows]
    for batch in readings.of_suppliers(supply.outputs(carried)):
        messages.add(day, batch, as_at)


def _set_prices(day: date, regions: set[str], as_at: datetime) -> dict[str, Floats]:
    """Store a price for each period that has none. Returns all of these regions' prices.

    Where another region has prices already, such as real ones, the invented ones keep near them.
    """
    held = nodes_and_prices.spot_prices(day, as_at)
    common = daily_shapes.prices(day, is_business_day=Calendar().is_business_day(day))
    for region in sorted(regions & held.keys()):
        theirs = held[region] / daily_shapes.regional_factors(day, region)
        common = np.where(np.isnan(theirs), common, theirs)
    prices, rows, source = {}, [], Price.Source.PRICE_AND_DEMAND.value
    for region in sorted(regions):
        own = held.get(region, np.full(PERIODS, np.nan))
        invented = (common * daily_shapes.regional_factors(day, region)).round(2)
        prices[region] = np.where(np.isnan(own), invented, own)
        for index in np.flatnonzero(np.isnan(own)).tolist():
            ends_at, rrp = midnight(day) + PERIOD * (index + 1), f"{invented[index]:z.2f}"
            rows.append(PriceRow(source, region, ends_at, Decimal(rrp), ""))
    if rows:
        with audit.recording(actor=OPERATOR, channel="simulation") as entry:
            price_store.store(entry=entry, price_rows=rows, report=Report())
    return prices


def _store_flows(day: date, flows: dict[str, Floats]) -> None:
    if flows:
        stated = flow_files.StatedFlows(Report())
        stated.days[day] = {(name, FlowDay.Source.PLAIN): each for name, each in flows.items()}
        with audit.recording(actor=OPERATOR, channel="simulation") as entry:
            flow_store.store(entry=entry, stated=stated)


def send_records(mdp: str, recipient: str, message_id: str, records: list[Record]) -> None:
    element = "CSVIntervalData" if records[0].heading else "CSVConsumptionData"
    content = meter_files.as_file(records, sender=mdp, recipient=recipient, made_at=clock.now())
    payload = E.MeterDataNotification(E(element, content))
    hub_client.send_once(mdp, "MTRD", message_id, payload, to=recipient)


@dataclass
class _Unsent:
    message_id: str = ""
    records: list[Record] = field(default_factory=list)
    size: int = 0
    last_nmi: str = ""


class _Messages:
    """Gathers readings into as few messages as the hub's size limit allows."""

    def __init__(self, mdps: Collection[str], wants_a_copy: Callable[[str], bool]) -> None:
        self._mdps, self._wants_a_copy = mdps, wants_a_copy
        # By MDP, recipient, and I for interval data or C for accumulation.
        self._unsent: dict[tuple[str, str, str], _Unsent] = defaultdict(_Unsent)

    def add(self, day: date, batch: list[Channel], as_at: datetime) -> None:
        """Only the MDPs' own streams, and of those only the ones that have no readings."""
        if not (own := [each for each in batch if each.mdp in self._mdps]):
            return
        held = _streams_with_readings(day, own, as_at)
        owed = [each for each in own if (each.nmi, each.suffix) not in held]
        records = meter_files.records(day, owed, updated_at=midnight(day + DAY))
        for channel, record in zip(owed, records, strict=True):
            self._add_record(day, channel, record, OPERATOR)
            if channel.frmp and self._wants_a_copy(channel.frmp):
                self._add_record(day, channel, record, channel.frmp)

    def _add_record(self, day: date, channel: Channel, record: Record, recipient: str) -> None:
        key = (channel.mdp, recipient, form := "I" if record.heading else "C")
        is_full = self._unsent[key].size > settings.HUB_MAX_METER_DATA_BYTES * 0.8
        # An NMI's streams for a day stay together.
        if is_full and self._unsent[key].last_nmi != channel.nmi:
            self._send(key)
        unsent = self._unsent[key]
        unsent.message_id = unsent.message_id or f"SIM{day:%Y%m%d}-{channel.nmi}-{form}-{recipient}"
        unsent.records.append(record)
        unsent.size += len(record.heading) + len(record.line)
        unsent.last_nmi = channel.nmi

    def _send(self, key: tuple[str, str, str]) -> None:
        (mdp, recipient, _), unsent = key, self._unsent.pop(key)
        send_records(mdp, recipient, unsent.message_id, unsent.records)

    def send_all(self) -> None:
        for key in list(self._unsent):
            self._send(key)


def _streams_with_readings(day: date, batch: list[Channel], as_at: datetime) -> set[tuple]:
    # "~" sorts after every character of an NMI, so the range takes in the last.
    among = Scope(batch[0].nmi, batch[-1].nmi + "~").of()
    intervals = IntervalDay.objects.filter(among, day=day)
    accumulations = queries.consumptions(day, day, as_at=as_at, of=among).filter(to_date__gte=day)
    return {*intervals.values_list("nmi", "suffix"), *accumulations.values_list("nmi", "suffix")}
