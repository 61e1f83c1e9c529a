"""The one write path for meter data. Files and the hub both come through here."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field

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
MAX_SUMMARISED = 100


@dataclass
class Summary:
    """What a delivery brought. Readings have no index by delivery, so this is kept as they come."""

    from_date: str = ""
    to_date: str = ""
    interval_days: int = 0
    accumulation_readings: int = 0
    # Each list stops at MAX_SUMMARISED. A remark is an NMI, a line, and what was said of it.
    nmis: list[str] = field(default_factory=list)
    refusals: list[tuple[str, int, str]] = field(default_factory=list)
    warnings: list[tuple[str, int, str]] = field(default_factory=list)

    def add(self, assessment: Assessment) -> None:
        intervals, reads = assessment.interval_days, assessment.consumptions
        self.interval_days += len(intervals)
        self.accumulation_readings += len(reads)
        days = {each.day for each in intervals}
        days |= {day for each in reads for day in (each.from_date, each.to_date)}
        if known := sorted({*map(str, days), self.from_date, self.to_date} - {""}):
            self.from_date, self.to_date = known[0], known[-1]
        if len(self.nmis) < MAX_SUMMARISED:
            nmis = {*self.nmis, *(each.nmi for each in intervals), *(each.nmi for each in reads)}
            self.nmis = sorted(nmis)[:MAX_SUMMARISED]
        _keep(self.refusals, assessment.refusals)
        _keep(self.warnings, assessment.unsettled + assessment.doubtful)


def _keep(kept: list[tuple[str, int, str]], remarks: list[Remark]) -> None:
    kept += ((each.nmi, each.line, each.message) for each in remarks[: MAX_SUMMARISED - len(kept)])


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
        self.entry, self.is_shadow, self._summary = entry, is_shadow, Summary()
        self._unreviewed, self._implausible = review.Stored(), list[Remark]()
        self.delivery = Delivery(name=name, transaction=transaction, recorded_at=entry.recorded_at)

    def store(self, assessment: Assessment) -> None:
        if count := len(assessment.interval_days) + len(assessment.consumptions):
            self.delivery.versions += count
            self.delivery.save()
        for row in assessment.consumptions:
            row.delivery, row.recorded_at = self.delivery, self.entry.recorded_at
        bulk_sql.create(assessment.consumptions)
        self._summary.add(assessment)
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
        if days := self._summary.interval_days:
            self.entry.notes.append(f"{counted(days, 'day')} of readings from {self.delivery}")
        if count := self._summary.accumulation_readings:
            readings = counted(count, "accumulation reading")
            self.entry.notes.append(f"{readings} from {self.delivery}")
        implausible = sorted(set(self._implausible), key=lambda each: (each.line, each.message))
        if self.delivery.pk:
            _keep(self._summary.warnings, implausible)
            self.delivery.summary = asdict(self._summary)
            self.delivery.save(update_fields=["summary"])
        return implausible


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
