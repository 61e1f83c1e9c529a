"""The one write path for meter data. Files and the hub both come through here."""

from b2b.models import InboundTransaction
from msats.mdm import acceptance, nem12, storage, versions
from msats.mdm.acceptance import Assessment
from msats.mdm.models import Delivery
from registry.audit import Entry
from registry.files.sources import Source
from registry.problems import Report, counted


class Intake:
    """Stores the readings of one delivery, a batch at a time."""

    def __init__(
        self, *, entry: Entry, name: str, transaction: InboundTransaction | None = None
    ) -> None:
        self.entry = entry
        self.delivery = Delivery(name=name, transaction=transaction, recorded_at=entry.recorded_at)

    def store(self, assessment: Assessment) -> None:
        if assessment.arrivals:
            self.delivery.versions += len(assessment.arrivals)
            self.delivery.save()
            storage.add(
                assessment.arrivals,
                assessment.known,
                delivery_id=self.delivery.pk,
                at=self.entry.recorded_at,
            )

    def finish(self) -> None:
        if count := self.delivery.versions:
            self.entry.notes.append(f"{counted(count, 'day')} of readings from {self.delivery}")


def load_file(*, entry: Entry, source: Source, report: Report) -> None:
    """Store a file for the operator. If `report` gains an error, the caller must roll back."""
    intake = Intake(entry=entry, name=source.name)
    for batch in nem12.read(source, report):
        result = acceptance.assess(versions.from_batch(batch), now=entry.recorded_at, sender=None)
        for remark in result.refusals:
            report.error(source.at(remark.line), remark.message)
        for kind, remarks in (("datastreams", result.unsettled), ("versions", result.doubtful)):
            for remark in remarks:
                report.warn(source.at(remark.line), remark.message, kind=kind)
        intake.store(result)
    intake.finish()
