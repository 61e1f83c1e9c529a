"""The one write path for meter data. Files and the hub both come through here."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from b2b.models import InboundTransaction
from msats.mdm import nem12
from msats.mdm.models import Delivery
from msats.mdm.readings import acceptance, consumption, storage
from msats.mdm.readings.check_results import Assessment, RefusalKind
from msats.mdm.values import versions
from registry.core import bulk_sql
from registry.core.audit import Entry
from registry.core.errors import Refused, Report, counted
from registry.core.files.sources import Source


class DeliveryWriter:
    """Stores the readings of one delivery, a batch at a time."""

    def __init__(
        self, *, entry: Entry, name: str, transaction: InboundTransaction | None = None
    ) -> None:
        self.entry, self.consumptions = entry, 0
        self.delivery = Delivery(name=name, transaction=transaction, recorded_at=entry.recorded_at)

    def store(self, assessment: Assessment) -> None:
        if count := len(assessment.interval_days) + len(assessment.consumptions):
            self.delivery.versions += count
            self.delivery.save()
        for row in assessment.consumptions:
            row.delivery, row.recorded_at = self.delivery, self.entry.recorded_at
        bulk_sql.create(assessment.consumptions)
        self.consumptions += len(assessment.consumptions)
        if assessment.interval_days:
            storage.add(
                assessment.interval_days,
                assessment.known,
                delivery_id=self.delivery.pk,
                at=self.entry.recorded_at,
            )

    def finish(self) -> None:
        if days := self.delivery.versions - self.consumptions:
            self.entry.notes.append(f"{counted(days, 'day')} of readings from {self.delivery}")
        if self.consumptions:
            readings = counted(self.consumptions, "accumulation reading")
            self.entry.notes.append(f"{readings} from {self.delivery}")


def nmis_in(source: Source) -> Iterator[str]:
    """For a load that must lock them before it begins. Its faults are left for `load_file`."""
    with suppress(Refused):
        for batch in nem12.read(source, Report()):
            yield from {each.nmi for each in versions.from_batch(batch)}
            yield from {each.stream.nmi for each in batch.readings}


def load_file(
    *,
    entry: Entry,
    source: Source,
    report: Report,
    on_stored: Callable[[int], None],
    is_shadow: bool = False,
    may_be_unknown: bool = False,
) -> None:
    """Store a file for the operator. If `report` gains an error, the caller must roll back.

    With `may_be_unknown`, the readings of an NMI that is not in the registry are only left out.
    """
    writer, now = DeliveryWriter(entry=entry, name=source.name), entry.recorded_at
    batches = (
        (versions.from_batch(each, with_datastreams=is_shadow), each.readings)
        for each in nem12.read(source, report)
    )
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while batch := coming.result():
            days, accumulated = batch
            entry.lock({each.nmi for each in days} | {each.stream.nmi for each in accumulated})
            result = acceptance.assess(days, now=now, sender=None, is_shadow=is_shadow)
            consumption.assess(accumulated, result, now=now, sender=None, is_shadow=is_shadow)
            for remark in result.refusals:
                where = source.at(remark.line)
                if may_be_unknown and remark.kind == RefusalKind.NOT_ENTITLED:
                    report.warn(where, f"{remark.message}: left out", kind="unknown NMIs")
                else:
                    report.error(where, remark.message)
            for kind, remarks in (("datastreams", result.unsettled), ("versions", result.doubtful)):
                for remark in remarks:
                    report.warn(source.at(remark.line), remark.message, kind=kind)
            # The next is read while the database takes this one, and `report` is not in use.
            coming = reader.submit(next, batches, None)
            writer.store(result)
            on_stored(writer.delivery.versions)
    writer.finish()
