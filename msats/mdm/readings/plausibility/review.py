"""Keeps a finding open for each implausible reading, and tells its MDP and FRMP of a new one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from django.db.models import QuerySet

from msats.mdm.nem12.records import last_day
from msats.mdm.readings import plausibility
from msats.mdm.readings.check_results import Assessment
from msats.mdm.readings.plausibility import premises
from msats.mdm.readings.plausibility.columns import among
from msats.mdm.readings.plausibility.flags import Flag
from registry.access import FINDINGS_LOOK_BACK
from registry.core.audit import Entry
from registry.core.errors import counted
from registry.core.market_time import day_of
from registry.models import Finding, Notice, Role

KEY = "FND-9"
_TOLD_ROLES = ("MDP", "FRMP")
_ROWS_A_QUERY = 5000


@dataclass
class Stored:
    """The NMIs and days that some new readings are for."""

    nmis: set[str] = field(default_factory=set)
    days: set[date] = field(default_factory=set)

    def add(self, assessment: Assessment) -> None:
        self.nmis.update([each.nmi for each in assessment.interval_days])
        self.days.update([each.day for each in assessment.interval_days])
        for each in assessment.consumptions:
            self.nmis.add(each.nmi)
            self.days.update((each.from_date, last_day(each)))


def after_storing(stored: Stored, *, entry: Entry, is_shadow: bool) -> list[Flag]:
    """Raise and clear the findings that new readings bear on. Returns the flags that stand."""
    if not stored.nmis:
        return []
    # Or two MDPs who delivered at once would each be judged without the other's readings.
    entry.lock(others := premises.others_on_site(stored.nmis))
    nmis = stored.nmis | others
    found = _find(nmis, stored.days)
    # A shadow has no MDP to tell.
    if not is_shadow:
        _update_findings(found, _open().filter(among(nmis)), entry.recorded_at)
    return found


def open_findings(day: date) -> None:
    """Each night, since a change of standing data can make a reading plausible."""
    if rows := list(_open()):
        standing = {(flag.nmi, flag.subject) for flag in _judge_again(rows)}
        cleared = [row.pk for row in rows if (row.nmi, row.subject) not in standing]
        _open().filter(id__any=cleared).update(cleared_date=day)


def _open() -> QuerySet[Finding]:
    return Finding.objects.filter(key=KEY, cleared_date=None)


def _find(nmis: set[str], days: set[date]) -> list[Flag]:
    found = plausibility.find(days, as_at=None, of=among(nmis))
    return [flag for flag in found if flag.nmi in nmis]


def _judge_again(rows: Sequence[Finding]) -> list[Flag]:
    if not rows:
        return []
    nmis = {row.nmi for row in rows}
    days = {date.fromisoformat(row.subject.split()[-1]) for row in rows}
    found = _find(nmis | premises.others_on_site(nmis), days)
    return [flag for flag in found if flag.nmi in nmis]


def _update_findings(found: list[Flag], held: QuerySet[Finding], at: datetime) -> None:
    """A reading that is corrected to another implausible one has a new finding."""
    rows, today = list(held), day_of(at)
    flags = {(flag.nmi, flag.subject): flag for flag in (*_judge_again(rows), *found)}
    cleared = []
    for row in rows:
        flag = flags.get((row.nmi, row.subject))
        if flag and _detail(flag, row.raised_date) == row.detail:
            del flags[row.nmi, row.subject]
        else:
            cleared.append(row.pk)
    if cleared:
        _open().filter(id__any=cleared).update(cleared_date=today)
    if not (new := [flags[key] for key in sorted(flags)]):
        return
    findings = (
        Finding(
            nmi=flag.nmi,
            key=KEY,
            subject=flag.subject,
            clause=plausibility.CLAUSE,
            detail=_detail(flag, today),
            from_meter_data=True,
            raised_date=today,
        )
        for flag in new
    )
    Finding.objects.bulk_create(findings, _ROWS_A_QUERY)
    Notice.objects.bulk_create(_notices(new, at), _ROWS_A_QUERY)


def _detail(flag: Flag, raised_date: date) -> str:
    """Its detail is shown to those who may see the year before it, so it tells of no other day."""
    if raised_date - FINDINGS_LOOK_BACK <= flag.days[0] and flag.days[-1] <= raised_date:
        return str(flag)
    return f"A reading is implausible for its {flag.against}"


def with_parties(
    flags: Iterable[Flag], as_at: datetime | None
) -> Iterator[tuple[Flag, date, str, str]]:
    """Each flag on each of its days, with that day's MDP and FRMP. Either may be empty."""
    flags = list(flags)
    roles = Role.objects.as_at(as_at).filter(nmi__any={f.nmi for f in flags}, role__in=_TOLD_ROLES)
    held = defaultdict(list)
    for row in roles if flags else ():
        held[row.nmi].append(row)
    for flag in flags:
        for day in flag.days:
            holders = {row.role: row.participant_id for row in held[flag.nmi] if row.covers(day)}
            yield flag, day, holders.get("MDP", ""), holders.get("FRMP", "")


def _notices(flags: list[Flag], at: datetime) -> Iterator[Notice]:
    """One for each party and NMI, which speaks only of the party's own days."""
    told: dict[tuple[str, str], dict[Flag, list[date]]] = defaultdict(lambda: defaultdict(list))
    for flag, day, *parties in with_parties(flags, None):
        for party in filter(None, parties):
            told[party, flag.nmi][flag].append(day)
    for (party, nmi), own in told.items():
        (flag, days), *rest = own.items()
        message = f"{flag.describe(days[0], days[-1])}. It is settled as sent until it is corrected"
        more = f". {KEY} lists {counted(len(rest), 'other')} like it" if rest else ""
        yield Notice(participant_id=party, nmi=nmi, message=message + more, recorded_at=at)
