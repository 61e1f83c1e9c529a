"""The C4 report: NMIs' five tables over a period, as at a date, cut to the caller's days."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from django.db.models import Exists, OuterRef, Q
from lxml.builder import E

from b2b.asexml import events
from b2b.asexml.envelope import typed
from b2b.asexml.events import Event
from msats.cats.asexml import replication_rows
from msats.cats.asexml.columns import NETWORK_ROLES
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.asexml.standing_elements import Networks, role
from msats.cats.asexml.submissions import role_from_wire
from msats.cats.party import Party
from registry import access
from registry.access import Caller
from registry.core import clock
from registry.core.market_time import DAY, OPEN, midnight
from registry.models import Nmi, Role
from xsd.parsing import Element

NOTHING = Event(CatsCode.NOTHING_FOUND, "No data was found", "Information")
_SUMMARY_TABLES = (replication_rows.BY_TABLE[Nmi], replication_rows.BY_TABLE[Role])


@dataclass(frozen=True, kw_only=True)
class ReportParameters:
    """A report is of one NMI, or else of those of a class at which a participant has a role."""

    participant_id: str
    role: str
    nmi: str = ""
    classification: str = ""
    jurisdiction: str = ""
    exclude_participant: bool = False
    exclude_role: bool = False
    from_date: date = date.min
    to_date: date = OPEN
    as_at_date: date
    last_sequence_number: int = 0
    maximum_rows: int = replication_rows.MAX_ROWS
    is_summary: bool = False

    def element(self) -> Element:
        """The parameters, for a report about one NMI that did not come with its own."""
        return E.ReportParameters(
            typed("CATSMasterReportParameters"),
            E.ReportName("Master"),
            E.FromDate(self.from_date.isoformat()),
            E.ToDate(self.to_date.isoformat()),
            E.AsAtDate(self.as_at_date.isoformat()),
            E.LastSequenceNumber(str(self.last_sequence_number)),
            E.NMI(self.nmi),
            E.Participant(self.participant_id),
            role(self.role),
            E.ReportType("Detailed"),
        )


def answer(caller: Caller, asked: ReportParameters, parameters: Element) -> Element:
    as_at = clock.latest()
    if asked.as_at_date < clock.today():
        next_day = max(asked.as_at_date, date(1970, 1, 1)) + DAY
        as_at = clock.fix_instant(midnight(next_day) - datetime.resolution)
    limit = min(asked.maximum_rows, replication_rows.MAX_ROWS)
    days = (asked.from_date, asked.to_date)
    replicas = _SUMMARY_TABLES if asked.is_summary else replication_rows.OF_AN_NMI
    found: list[Any] = []
    for replica in replicas:
        rows = replica.table.objects.as_at(as_at).during(*days)
        rows = rows.filter(_scope(caller, asked, as_at))
        rows = rows.filter(pk__gt=replica.after(asked.last_sequence_number)).order_by("pk")
        found += caller.visible(rows, *days)[: limit + 1]
    found.sort(key=replication_rows.sequence_number)
    tables = defaultdict(list)
    for row in found[:limit]:
        tables[type(row)].append(row)
    shown = [
        row
        for rows in tables.values()
        for row in caller.clipped(rows)
        if row.from_date <= asked.to_date and asked.from_date <= row.to_date
    ]
    blocks = replication_rows.blocks(shown, Networks(tables[Nmi], as_at), as_at)
    return response(parameters, blocks, has_more=len(found) > limit)


def _scope(caller: Caller, asked: ReportParameters, as_at: datetime) -> Q:
    if asked.nmi:
        return Q(nmi=asked.nmi)
    days, name = (asked.from_date, asked.to_date), role_from_wire(asked.role)
    holder, held = Q(participant_id=asked.participant_id), Q(role=name)
    held = Q(role__in=NETWORK_ROLES) if name == "LNSP" else held
    roles = Role.objects.as_at(as_at).during(*days)
    roles = roles.filter(~holder if asked.exclude_participant else holder)
    roles = caller.visible(roles.filter(~held if asked.exclude_role else held), *days)
    points = Nmi.objects.as_at(as_at).during(*days)
    points = points.filter(classification=asked.classification, jurisdiction=asked.jurisdiction)
    points = caller.visible(points, *days)
    return Q(Exists(roles.filter(nmi=OuterRef("nmi"))), Exists(points.filter(nmi=OuterRef("nmi"))))


def outcome(*, is_empty: bool, has_more: bool) -> Element:
    if has_more:
        return events.warning("There are more: ask again from the highest SequenceNumber").element()
    return (NOTHING if is_empty else events.SUCCESS).element()


def response(parameters: Element, blocks: list[Element], *, has_more: bool = False) -> Element:
    results = [E.ReportResults(typed("ReplicationReportFormat"), *blocks)] if blocks else []
    return E.ReportResponse(parameters, *results, outcome(is_empty=not blocks, has_more=has_more))


def for_new_holders(holders: list[tuple[Party, str]]) -> list[Element]:
    """The report for each new role holder at an NMI, with a fixed number of queries."""
    if not holders:
        return []
    nmis, today = {nmi for _, nmi in holders}, clock.today()
    rows: dict[str, list[Any]] = defaultdict(list)
    for replica in replication_rows.OF_AN_NMI:
        stored: Any = replica.table.objects.as_at(None)
        for row in stored.filter(nmi__any=nmis).order_by("pk"):
            rows[row.nmi].append(row)
    networks = Networks([row for each in rows.values() for row in each if isinstance(row, Nmi)])
    days = access.days_seen({party.participant_id for party, _ in holders}, nmis)
    reports = []
    for (who, held, _), nmi in holders:
        seen = [part for row in rows[nmi] for part in access.clip(row, days[who, nmi])]
        seen.sort(key=replication_rows.sequence_number)
        asked = ReportParameters(participant_id=who, role=held, nmi=nmi, as_at_date=today)
        blocks = replication_rows.blocks(seen[: replication_rows.MAX_ROWS], networks)
        reports.append(
            response(asked.element(), blocks, has_more=len(seen) > replication_rows.MAX_ROWS)
        )
    return reports
