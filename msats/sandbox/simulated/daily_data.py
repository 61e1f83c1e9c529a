"""Sends a day's invented readings through the hub, and stores its invented prices."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby

from django.conf import settings
from lxml.builder import E

from msats.mdm.models import IntervalDay, Price
from msats.mdm.prices import price_store
from msats.mdm.prices.price_files import PriceRow
from msats.mdm.readings import queries
from msats.sandbox.invented import daily_shapes, meter_readings
from msats.sandbox.invented.meter_readings import Channel
from msats.sandbox.simulated import hub_client
from msats.settlement.inputs.standing_data import Scope
from registry.codes import OPERATOR
from registry.core import clock
from registry.core.audit import Entry
from registry.core.errors import Report
from registry.core.market_time import PERIOD, midnight
from registry.models import Node


def _split_into_messages(records: list[tuple[str, str]]) -> Iterator[tuple[str, list[str]]]:
    """Group (NMI, text) records within the hub's size limit. Yields each group's first NMI too.

    One NMI's records stay together.
    """
    first_nmi, size = "", 0
    texts: list[str] = []
    for nmi, its_records in groupby(records, lambda record: record[0]):
        if size > settings.HUB_MAX_METER_DATA_BYTES * 0.8:
            yield first_nmi, texts
            first_nmi, texts, size = "", [], 0
        first_nmi = first_nmi or nmi
        for _, text in its_records:
            size += len(text)
            texts.append(text)
    yield first_nmi, texts


def _streams_with_readings(day: date, batch: list[Channel], as_at: datetime) -> set[tuple]:
    # "~" sorts after every character of an NMI, so the range takes in the last.
    among = Scope(batch[0].nmi, batch[-1].nmi + "~").of()
    intervals = IntervalDay.objects.filter(among, day=day)
    accumulations = queries.consumptions(day, day, as_at=as_at, of=among).filter(to_date__gte=day)
    return {*intervals.values_list("nmi", "suffix"), *accumulations.values_list("nmi", "suffix")}


def readings(
    day: date, mdps: Collection[str], *, wants_a_copy: Callable[[str], bool] = lambda frmp: False
) -> None:
    """Send readings for these MDPs' streams that have none: to the operator, and to some FRMPs."""
    as_at = clock.latest()
    for batch in meter_readings.channels(day, as_at):
        held = _streams_with_readings(day, batch, as_at)
        owed = [each for each in batch if each.mdp in mdps and (each.nmi, each.suffix) not in held]
        outgoing = defaultdict(list)
        for channel, text in zip(owed, meter_readings.records(day, owed), strict=True):
            element = "CSVIntervalData" if len(channel.values) > 1 else "CSVConsumptionData"
            outgoing[channel.mdp, OPERATOR, element].append((channel.nmi, text))
            if channel.frmp and wants_a_copy(channel.frmp):
                outgoing[channel.mdp, channel.frmp, element].append((channel.nmi, text))
        for (mdp, recipient, element), records in outgoing.items():
            initial = element.removeprefix("CSV")[0]
            for first_nmi, texts in _split_into_messages(records):
                content = meter_readings.as_file(day, texts, mdp, recipient)
                payload = E.MeterDataNotification(E(element, content))
                message_id = f"SIM{day:%Y%m%d}-{first_nmi}-{initial}-{recipient}"
                hub_client.send_once(mdp, "MTRD", message_id, payload, to=recipient)


def spot_prices(*, entry: Entry, day: date) -> None:
    """Store invented prices for the regions and periods that have none."""
    held = price_store.for_day(day, as_at=entry.recorded_at)
    regions = set(
        Node.objects.as_at(None).on(day).exclude(region="").values_list("region", flat=True)
    )
    price_rows = (
        PriceRow(
            Price.Source.PRICE_AND_DEMAND.value,
            region,
            midnight(day) + PERIOD * (n + 1),
            Decimal(f"{rrp:z.2f}"),
            "",
        )
        for region in sorted(regions)
        for n, rrp in enumerate(daily_shapes.prices(day, region))
        if region not in held or held[region][n] is None
    )
    price_store.store(entry=entry, price_rows=price_rows, report=Report())
