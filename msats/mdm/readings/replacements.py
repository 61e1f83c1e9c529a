"""What a later version of a reading may not replace, and what it should not."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from msats.mdm.models import Consumption
from msats.mdm.nem12.records import are_rivals
from msats.mdm.readings.check_results import Assessment, Remark
from msats.mdm.values import versions
from msats.mdm.values.versions import StreamDay, Version

# Substitutes and estimates. Only an actual or another final substitute follows a final one.
_PROVISIONAL = "SE"
_IS_FINAL = "would replace a final substitute; send an actual reading, or another final substitute"


def check_days(result: Assessment) -> None:
    """Refuse the days that would replace a final substitute, and warn of coarser ones."""
    new = result.interval_days
    if not result.known and len({each.key for each in new}) == len(new):
        return
    held: dict[StreamDay, list[Version]] = {key: list(each) for key, each in result.known.items()}
    refused = set()
    # In order of update time, so that the order of a file's lines does not matter.
    for reading in sorted(new, key=lambda each: each.updated_at):
        others = held.setdefault(reading.key, [])
        if others and versions.in_force([*others, reading]) is reading:
            replaced = versions.in_force(others)
            final = replaced.periods_flagged("F")
            if final and any(final & reading.periods_flagged(flag) for flag in _PROVISIONAL):
                result.refusals.append(_remark(reading, _IS_FINAL))
                refused.add(id(reading))
                continue
            if reading.intervals < replaced.intervals and replaced.periods_flagged("A"):
                result.doubtful.append(_remark(reading, _is_coarser(reading, replaced)))
        others.append(reading)
    result.interval_days = [each for each in new if id(each) not in refused]


def _is_coarser(reading: Version, replaced: Version) -> str:
    new, old = (24 * 60 // each.intervals for each in (reading, replaced))
    return f"is {new}-minute data, and replaces {old}-minute actual readings"


def _remark(reading: Version, what: str) -> Remark:
    message = f"{reading.nmi} {reading.suffix} on {reading.day} {what}"
    return Remark(reading.nmi, reading.line, message)


def check_consumptions(result: Assessment) -> None:
    """Refuse the accumulation readings that would replace a final substitute."""
    provisional = [row for row in result.consumptions if row.quality[0] in _PROVISIONAL]
    if not provisional:
        return
    stored = Consumption.objects.filter(
        nmi__any={row.nmi for row in provisional},
        to_date__gte=min(min(row.from_date, row.to_date) for row in provisional),
    )
    by_stream = defaultdict(list)
    for row in (*stored, *result.consumptions):
        if row.quality[0] not in _PROVISIONAL:
            by_stream[row.nmi, row.suffix].append(row)
    refused = set()
    for row in provisional:
        earlier = _rivals(row, by_stream[row.nmi, row.suffix], are_later=False)
        if any(each.quality[0] == "F" and not _is_replaced(each, earlier) for each in earlier):
            message = f"{row.nmi} {row.suffix} from {row.from_date} {_IS_FINAL}"
            result.refusals.append(Remark(row.nmi, row.line, message))
            refused.add(id(row))
    result.consumptions = [row for row in result.consumptions if id(row) not in refused]


def _rivals(
    row: Consumption, others: Iterable[Consumption], *, are_later: bool
) -> list[Consumption]:
    rivals = (each for each in others if each is not row and are_rivals(each, row))
    return [each for each in rivals if (each.updated_at > row.updated_at) == are_later]


def _is_replaced(final: Consumption, others: Sequence[Consumption]) -> bool:
    """Whether a later reading covers all of its days."""
    return any(
        each.from_date <= final.from_date and final.to_date <= each.to_date
        for each in _rivals(final, others, are_later=True)
    )
