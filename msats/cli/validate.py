import csv
import sys
from argparse import Namespace
from collections import Counter
from datetime import date, datetime
from decimal import Decimal

from msats.cli import terminal
from registry import nmi as nmis
from registry.files.cells import plain_number
from registry.files.sources import Source, sources
from registry.problems import Refused, Report, counted
from xsd import validation

# By NMI, suffix and unit as written.
Totals = Counter[tuple[str, str, str]]


def run(options: Namespace) -> int:
    totals: list[list[str]] = []
    failed = False
    for path in options.files:
        report, verdicts = Report(), []
        try:
            for source in sources(path):
                errors, found = report.error_count, list[list[str]]()
                is_xml = source.is_xml()
                check = _check_message if is_xml else _check_meter_data
                what = check(source, report, options.strict, found)
                if report.error_count == errors:
                    verdicts.append(f"{source.name}: valid {what}")
                    totals += found
        except Refused as refusal:
            report.include(refusal)
        terminal.warn(report.warnings)
        for problem in report.errors:
            failed = True
            print(problem, file=sys.stderr)
        for verdict in () if options.totals else verdicts:
            print(verdict)
    if options.totals and (totals or not failed):
        header = ["nmi", "suffix", "unit", "total"]
        csv.writer(sys.stdout, lineterminator="\n").writerows([header, *totals])
    return int(failed)


def _check_message(source: Source, report: Report, strict: bool, totals: list[list[str]]) -> str:
    root = source.xml()
    verdict = validation.validate(root)
    for fault in verdict.errors:
        report.error(source.at(fault.line), fault.message)
    for fault in verdict.warnings:
        report.warn(source.at(fault.line), fault.message)
    if verdict.errors:
        return ""

    for element in root.iterfind(".//NMI[@checksum]"):
        nmi, stated = element.text or "", element.attrib["checksum"].strip().lstrip("+")
        if stated != str(nmis.checksum(nmi)):
            message = f"the checksum of NMI {nmi} is {nmis.checksum(nmi)}, not {stated}"
            report.warn(source.at(element.sourceline or 1), message, kind="checksums")
    for payload in root.iterfind("Transactions/Transaction/MeterDataNotification"):
        from msats.mdm import nem12

        inner = nem12.embedded_in(payload)
        inner = Source(f"{source.at(payload.sourceline or 1)}, {inner.name}", inner.opener)
        if inner.head().upper().startswith("NMI,"):
            report.warn(inner.name, "is in the older MDM form, whose content is not checked")
        else:
            _check_meter_data(inner, report, strict, totals)
    return f"aseXML {validation.release_of(root)}"


def _check_meter_data(source: Source, report: Report, strict: bool, totals: list[list[str]]) -> str:
    # Imported here, so that checking XML does not wait for Arrow.
    from msats.mdm import nem12

    streams: dict[tuple[str, str, str], nem12.Stream] = {}
    latest: dict[tuple[str, str, date], tuple[datetime, int, tuple[str, str, str]]] = {}
    for batch in nem12.read(source, report, strict=strict):
        for day, total in zip(batch.days, batch.values.sum(axis=1).tolist(), strict=True):
            stream = day.stream
            name = (stream.nmi, stream.suffix, stream.unit_as_written.lower())
            streams.setdefault(name, stream)
            earlier = latest.get(key := (stream.nmi, stream.suffix, day.day))
            if earlier and earlier[0] == day.updated_at and earlier[1] != total:
                message = "was given before, with other readings and the same update time"
                report.error(source.at(day.line), f"{' '.join(map(str, key))} {message}")
            elif earlier:
                message = "is given more than once; the latest update counts"
                report.warn(
                    source.at(day.line), f"{' '.join(map(str, key))} {message}", kind="repeats"
                )
            if not earlier or earlier[0] < day.updated_at:
                latest[key] = (day.updated_at, total, name)
    sums: Totals = Counter()
    for _, total, name in latest.values():
        sums[name] += total
    for name, total in sorted(sums.items()):
        stream = streams[name]
        amount = plain_number(Decimal(total).scaleb(-stream.unit.places))
        totals.append([stream.nmi, stream.suffix, stream.unit_as_written, amount])
    return f"NEM12, {counted(len(latest), 'day')} of readings in {counted(len(sums), 'stream')}"
