"""MeterDataNotification: judged while the sender waits, then stored by a worker."""

from dataclasses import dataclass
from datetime import datetime

from lxml.builder import E

from b2b.asexml import envelope, events
from b2b.asexml.events import Code, Event
from b2b.handlers import AcceptedTransaction, Acknowledgement, Handler
from b2b.models import Message
from b2b.outbound import outbox
from msats.mdm import nem12
from msats.mdm.nem12.records import Reading
from msats.mdm.readings import acceptance, consumption
from msats.mdm.readings.check_results import Assessment, RefusalKind, Remark
from msats.mdm.readings.deliveries import DeliveryWriter
from msats.mdm.readings.plausibility import premises
from msats.mdm.values import versions
from msats.mdm.values.versions import Version
from registry.core import audit, clock
from registry.core.errors import Refused, Report
from registry.core.files.sources import Source
from xsd.parsing import Element

# An answer must fit a message of its own.
_MAX_EVENTS = 1000
_CODES = {
    RefusalKind.NOT_ENTITLED: Code.NOT_ENTITLED,
    RefusalKind.INVALID: Code.DATA_INVALID,
    RefusalKind.UNSETTLEABLE: Code.DATA_INVALID,
}


@dataclass(frozen=True)
class _Content:
    source: Source
    readings: list[Version]
    accumulated: list[Reading]
    report: Report


def _read(payload: Element) -> _Content:
    source, report, readings = nem12.embedded_in(payload), Report(), []
    accumulated = []
    try:
        for batch in nem12.read(source, report, strict=True):
            readings += versions.from_batch(batch)
            accumulated += batch.readings
    except Refused as refusal:
        report.include(refusal)
    return _Content(source, readings, accumulated, report)


def _assess(content: _Content, sender: str, now: datetime) -> Assessment:
    """Each NMI stands or falls whole, so that no part of a correction is applied alone."""
    result = acceptance.assess(content.readings, now=now, sender=sender)
    consumption.assess(content.accumulated, result, now=now, sender=sender)
    refused = {remark.nmi for remark in result.refusals}
    result.interval_days = [each for each in result.interval_days if each.nmi not in refused]
    result.consumptions = [each for each in result.consumptions if each.nmi not in refused]
    return result


def _verdict(content: _Content, result: Assessment) -> Acknowledgement:
    refused = {remark.nmi for remark in result.refusals}
    count = sum(each.nmi not in refused for each in content.readings)
    count += sum(each.stream.nmi not in refused for each in content.accumulated)

    def say(remark: Remark) -> str:
        return f"{content.source.at(remark.line)}: {remark.message}"

    # Each NMI's first refusal comes first, so that a long list still names the most NMIs.
    firsts = {remark.nmi: remark for remark in reversed(result.refusals)}
    ordered = sorted(result.refusals, key=lambda each: (each is not firsts[each.nmi], each.line))
    found = [Event(_CODES[each.kind], say(each), key_info=each.nmi) for each in ordered]
    found += [
        Event(Code.SUCCESS, say(each), "Warning", each.nmi)
        for each in result.implausible + result.unsettled + result.doubtful
        if each.nmi not in refused
    ]
    found += [events.warning(str(problem)) for problem in content.report.warnings]
    if len(found) > _MAX_EVENTS:
        found[_MAX_EVENTS:] = [events.warning(f"{len(found) - _MAX_EVENTS:,} more are not listed")]
    status = "Accept" if not refused else "Partial" if count else "Reject"
    return Acknowledgement(status, found, count)


def _screen(sender: str, payload: Element) -> Acknowledgement:
    content = _read(payload)
    if errors := content.report.errors:
        return Acknowledgement(
            "Reject", [Event(Code.METER_DATA_FORMAT, str(each)) for each in errors]
        )
    return _verdict(content, _assess(content, sender, clock.now()))


def _apply(message: Message, transactions: list[AcceptedTransaction]) -> None:
    # Parsed first, since it says which NMIs to lock.
    contents = [_read(each.payload) for each in transactions]
    responses = []
    nmis = {each.nmi for content in contents for each in content.readings}
    nmis |= {each.stream.nmi for content in contents for each in content.accumulated}
    nmis |= premises.others_on_site(nmis)
    channel = f"hub {message.message_id}"
    with audit.recording(actor=message.sender, channel=channel, locking=nmis) as entry:
        for each, content in zip(transactions, contents, strict=True):
            # Judged again, since the registry or the versions held may have moved on.
            result = _assess(content, message.sender, message.received_at)
            name = f"{message.sender} transaction {each.record.transaction_id}"
            writer = DeliveryWriter(entry=entry, name=name, transaction=each.record)
            writer.store(result)
            result.implausible = writer.finish()
            verdict = _verdict(content, result)
            outcome = [events.SUCCESS] if verdict.status == "Accept" else []
            payload = E.MeterDataResponse(
                E.ActivityID(str(each.record.pk)),
                E.AcceptedCount(str(verdict.accepted_count)),
                E.LoadDate(envelope.timestamp(entry.recorded_at)),
                *(event.element() for event in outcome + verdict.events),
            )
            responses.append(outbox.reply(message, each.record, payload))
        outbox.send(transactions=responses, at=entry.recorded_at)


HANDLER = Handler(apply=_apply, validate=_screen)
