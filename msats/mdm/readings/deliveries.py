"""The one write path for meter data. Files and the hub both come through here."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from b2b.models import InboundTransaction
from msats.mdm import nem12
from msats.mdm.models import Delivery
from msats.mdm.readings import acceptance, consumption, storage
from msats.mdm.readings.check_results import Assessment, RefusalKind, Remark
from msats.mdm.readings.plausibility import review
from msats.mdm.values import versions
from registry.core import bulk_sql
from registry.core.audit import Entry
from registry.core.errors import Refused, Report, counted
from registry.core.files.sources import Source

# So that a file of any size is reviewed in bounded memory.
_NMIS_A_REVIEW = 100_000


class DeliveryWriter:
    """Stores the readings of one delivery, a batch at a time."""

    def __init__(
        self,
        *,
        entry: Entry,
        name: str,
        transaction: InboundTransaction | None = None,
        is_shadow: bool = False,
    ) -> None:
        self.entry, self.is_shadow, self.consumptions = entry, is_shadow, 0
        self._unreviewed, self._implausible = review.Stored(), list[Remark]()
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
        self._unreviewed.add(assessment)
        if len(self._unreviewed.nmis) >= _NMIS_A_REVIEW:
            self._review()

    def _review(self) -> None:
        stored, self._unreviewed = self._unreviewed, review.Stored()
        flags = review.after_storing(stored, entry=self.entry, is_shadow=self.is_shadow)
        self._implausible += (
            Remark(flag.nmi, flag.line, f"{flag}: stored, and flagged")
            for flag in flags
            if flag.delivery_id == self.delivery.pk
        )

    def finish(self) -> list[Remark]:
        """Returns a warning for each of its readings that is implausible."""
        self._review()
        if days := self.delivery.versions - self.consumptions:
            self.entry.notes.append(f"{counted(days, 'day')} of readings from {self.delivery}")
        if self.consumptions:
            readings = counted(self.consumptions, "accumulation reading")
            self.entry.notes.append(f"{readings} from {self.delivery}")
        return sorted(set(self._implausible), key=lambda each: (each.line, each.message))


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
    on_batch: Callable[[Assessment], None] | None = None,
) -> None:
    """Store a file for the operator. If `report` gains an error, the caller must roll back.

    With `may_be_unknown`, the readings of an NMI that is not in the registry are only left out.
    Those files, and a shadow's, are what an MDP sent to a participant, who cannot correct them.
    So what could never be settled is left out of them too. `on_batch` is given each batch of
    readings just before it is stored.
    """
    writer = DeliveryWriter(entry=entry, name=source.name, is_shadow=is_shadow)
    now = entry.recorded_at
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
                elif (may_be_unknown or is_shadow) and remark.kind == RefusalKind.UNSETTLEABLE:
                    report.warn(where, f"{remark.message}: left out", kind="unusable readings")
                else:
                    report.error(where, remark.message)
            for kind, remarks in (("datastreams", result.unsettled), ("versions", result.doubtful)):
                for remark in remarks:
                    report.warn(source.at(remark.line), remark.message, kind=kind)
            # The next is read while the database takes this one, and `report` is not in use.
            coming = reader.submit(next, batches, None)
            if on_batch:
                on_batch(result)
            writer.store(result)
            on_stored(writer.delivery.versions)
    for remark in writer.finish():
        report.warn(source.at(remark.line), remark.message, kind="implausible readings")
