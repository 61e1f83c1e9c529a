"""Sends a day's invented readings through the hub, and stores its invented prices."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby

from django.conf import settings
from lxml.builder import E

from msats.mdm.models import IntervalDay, Price
from msats.mdm.prices import price_store
from msats.mdm.prices.price_files import PriceRow
from msats.mdm.readings import queries
from msats.sandbox.invented import daily_shapes, meter_readings
from msats.sandbox.simulated import hub_client
from msats.settlement.inputs.standing_data import Scope
from registry.codes import OPERATOR
from registry.core import clock
from registry.core.audit import Entry
from registry.core.errors import Report
from registry.core.market_time import PERIOD, midnight
from registry.models import Node


def _parcels(written: list[tuple[str, str]]) -> Iterator[tuple[str, list[str]]]:
    """Whole NMIs' records, within the hub's limit, each lot with its first NMI."""
    first, parcel, size = "", list[str](), 0
    for nmi, own in groupby(written, lambda each: each[0]):
        if size > settings.HUB_MAX_METER_DATA_BYTES * 0.8:
            yield first, parcel
            first, parcel, size = "", [], 0
        for _, text in own:
            first, size = first or nmi, size + len(text)
            parcel.append(text)
    yield first, parcel


def readings(
    day: date, mdps: Collection[str], *, wants_a_copy: Callable[[str], bool] = lambda frmp: False
) -> None:
    """For these MDPs' streams that have none yet: to the operator, and perhaps to each FRMP."""
    as_at = clock.fix_instant()
    for batch in meter_readings.channels(day, as_at):
        among = Scope(batch[0].nmi, batch[-1].nmi + "~").of()
        held = {
            *IntervalDay.objects.filter(among, day=day).values_list("nmi", "suffix"),
            *queries.consumptions(day, day, as_at=as_at, of=among)
            .filter(to_date__gte=day)
            .values_list("nmi", "suffix"),
        }
        owed = [each for each in batch if each.mdp in mdps and each[:2] not in held]
        lots = defaultdict(list)
        for each, text in zip(owed, meter_readings.records(day, owed), strict=True):
            for recipient in (OPERATOR, *filter(wants_a_copy, filter(None, [each.frmp]))):
                lots[each.mdp, recipient, len(each.values) > 1].append((each.nmi, text))
        for (mdp, recipient, has_intervals), written in lots.items():
            for first, parcel in _parcels(written):
                name = "CSVIntervalData" if has_intervals else "CSVConsumptionData"
                payload = E.MeterDataNotification(
                    E(name, meter_readings.as_file(day, parcel, mdp, recipient))
                )
                message_id = f"SIM{day:%Y%m%d}-{first}-{name[3]}-{recipient}"
                hub_client.send_once(mdp, "MTRD", message_id, payload, to=recipient)


def spot_prices(*, entry: Entry, day: date) -> None:
    """For the regions and periods that have none."""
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
