"""Which readings an upload replaces, by how much, and whose they are."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from msats.console.nmis.wording import beneath
from msats.console.pages.base import aside, join
from msats.mdm.models import Consumption
from msats.mdm.nem12.records import last_day
from msats.mdm.readings.check_results import Assessment
from msats.mdm.values import packing, part_days, versions
from msats.mdm.values.versions import StreamDay, Version
from registry.admin import wording
from registry.admin.base import table
from registry.admin.previews import parties
from registry.admin.previews.parties import Days
from registry.admin.previews.preview import Preview, Section
from registry.admin.previews.sentences import MAX_SHOWN
from registry.core.audit import Entry
from registry.core.errors import counted
from registry.core.market_time import DAY
from registry.models import Change, Role


class Replacement(NamedTuple):
    nmi: str
    suffix: str
    first: date
    last: date
    # In thousands of the stored unit, such as kWh.
    unit: str
    before: Decimal
    after: Decimal


class UploadedReadings:
    """Watches each batch as it is stored, since readings cannot be found by their record time."""

    def __init__(self) -> None:
        self._replaced: dict[tuple, Replacement] = {}
        # The runs of days for which each NMI's readings change or first arrive.
        self._days: dict[str, list[tuple[date, date]]] = defaultdict(list)
        # A later file of the same upload replaces nothing that the market had.
        self._new: set[tuple] = set()

    def take(self, batch: Assessment) -> None:
        arrivals: dict[StreamDay, list[Version]] = defaultdict(list)
        for each in batch.interval_days:
            arrivals[each.key].append(each)
        for key, new in arrivals.items():
            day, nmi, suffix = key
            held = batch.known.get(key, [])
            if not held or key in self._new:
                self._new.add(key)
                self._note_days(nmi, day, day)
                continue
            # They are not numbered until they are stored, and the later wins a tie.
            numbered = [replace(each, version=n) for n, each in enumerate(new, len(held) + 1)]
            before, after = _in_force(held), _in_force(held + numbered)
            if not after.same_readings(before):
                totals = _total(before), _total(after)
                self._note(Replacement(nmi, suffix, day, day, f"k{after.unit}", *totals))
        self._take_accumulations(batch.consumptions)

    def _take_accumulations(self, arrivals: list[Consumption]) -> None:
        held = defaultdict(list)
        stored = Consumption.objects.filter(nmi__any={each.nmi for each in arrivals})
        for row in stored.order_by("updated_at", "pk") if arrivals else ():
            held[row.nmi, row.suffix, row.register, row.direction].append(row)
        for new in arrivals:
            first, last = new.from_date, last_day(new)
            rivals = held[new.nmi, new.suffix, new.register, new.direction]
            # Each day has its share of the latest reading that covers it.
            shares = {
                first + offset * DAY: Decimal(old.consumed) / _length(old)
                for old in rivals
                if old.from_date <= last and last_day(old) >= first
                for offset in range(_length(new))
                if old.from_date <= first + offset * DAY <= last_day(old)
                and old.updated_at <= new.updated_at
            }
            if not shares:
                self._note_days(new.nmi, first, last)
                continue
            totals = (Decimal(each).scaleb(-6) for each in (sum(shares.values()), new.consumed))
            self._note(Replacement(new.nmi, new.suffix, first, last, f"k{new.unit}", *totals))

    def _note(self, found: Replacement) -> None:
        earlier = self._replaced.get(found[:4], found)
        self._replaced[found[:4]] = found._replace(before=earlier.before)
        self._note_days(found.nmi, found.first, found.last)

    def _note_days(self, nmi: str, first: date, last: date) -> None:
        runs = self._days[nmi]
        if runs and runs[-1][0] <= first <= runs[-1][1] + DAY:
            runs[-1] = runs[-1][0], max(last, runs[-1][1])
        else:
            runs.append((first, last))

    def describe(self, preview: Preview, entry: Entry) -> None:
        changed = {
            nmi: [Days(*run, is_billed=True) for run in runs] for nmi, runs in self._days.items()
        }
        parties.of_nmis(preview, changed)
        if not (replaced := sorted(self._replaced.values())):
            return
        preview.ask_why()
        preview.rests_on(replaced)
        nmis = wording.listed(sorted({each.nmi for each in replaced}))
        what = f"{counted(len(replaced), 'earlier reading')} of NMI {nmis}{_in_all(replaced)}"
        preview.summary.append(f"It will replace {what}.")
        # The audit trail could not otherwise say whose readings these were.
        summary = "; ".join([*entry.notes, f"replaced {what}"])
        Change.objects.filter(recorded_at=entry.recorded_at).update(summary=summary)
        preview.sections.append(Section("Readings replaced", _largest(replaced)))


def _in_force(held: list[Version]) -> Version:
    joined = part_days.join(held)
    return joined.day if joined else versions.in_force(held)


def _total(version: Version) -> Decimal:
    values = packing.unpack([(version.exponent, bytes(version.packed))], version.intervals)
    return Decimal(int(values.sum())).scaleb(-6)


def _length(reading: Consumption) -> int:
    return (last_day(reading) - reading.from_date).days + 1


def _in_all(replaced: list[Replacement]) -> str:
    """Each reading's change counts by its size, so that a rise does not hide a fall."""
    moved = sum(abs(each.after - each.before) for each in replaced if each.unit.upper() == "KWH")
    return f", moving {moved:,.3f} kWh in all" if moved else ""


def _largest(replaced: list[Replacement]) -> str:
    shown = sorted(replaced, key=lambda each: -abs(each.after - each.before))[:MAX_SHOWN]
    roles = defaultdict(list)
    for role in Role.objects.as_at(None).filter(nmi__in={each.nmi for each in shown}, role="FRMP"):
        roles[role.nmi].append(role)

    def row(each: Replacement) -> list[str]:
        held = (r for r in roles[each.nmi] if r.from_date <= each.last and r.to_date >= each.first)
        days = wording.days(each.first, each.last).removeprefix("on ")
        retailers = wording.listed(sorted({wording.participant(r.participant_id) for r in held}))
        return [
            join(f"{each.nmi} {each.suffix}", beneath(days), beneath(retailers)),
            f"{each.before:,.3f}",
            f"{each.after:,.3f}",
            f"{each.after - each.before:+,.3f} {each.unit}",
        ]

    header = ["Datastream, days and retailer", "Before", "After", "Change"]
    more = f"Only the {MAX_SHOWN} largest changes are listed." * (len(replaced) > MAX_SHOWN)
    return join(table(header, map(row, shown), numbers=3, wraps=True), more and aside(more))
