"""Announces differences as the operator's own completed requests, with a fixed number of queries.

A CATSNotification needs a RequestID, so each NMI's news is given a request. That holds no standing
data, since its parties may each see different days.
"""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass
from datetime import date, datetime

from lxml.builder import E

from b2b.outbound import outbox
from b2b.outbound.outbox import Outgoing
from msats.cats.announcements import audience
from msats.cats.announcements.audience import News
from msats.cats.asexml import standing_elements
from msats.cats.asexml.columns import ABOVE
from msats.cats.models import ChangeRequest, Effect, Status, StatusChange
from msats.cats.party import Party
from msats.cats.reports import master_report
from registry import access
from registry.changes.differences import Difference
from registry.codes import OPERATOR
from registry.core import bulk_sql
from registry.core.audit import Entry
from registry.core.market_time import DAY, OPEN, day_of
from xsd.parsing import Element

# The change reason code, by whether the point is now supplied. None is for no such change.
_CODES = {None: "5101", False: "SOFF", True: "SON"}
# The messages of this many NMIs are built at a time, which bounds a large load's memory.
_NMIS_AT_A_TIME = 2000


@dataclass
class _Announcement:
    party: Party
    nmi: str
    from_date: date
    to_date: date
    news: News

    @property
    def code(self) -> str:
        return _CODES[self.news.is_supplied]


def announce(entry: Entry, differences: list[Difference]) -> None:
    """For a write that is no request's. Each who gains a role gets a C4 after its notification."""
    by_nmi = defaultdict(list)
    for each in differences:
        by_nmi[each.nmi].append(each)
    of_each_nmi = list(by_nmi.values())
    for start in range(0, len(of_each_nmi), _NMIS_AT_A_TIME):
        batch = [each for own in of_each_nmi[start : start + _NMIS_AT_A_TIME] for each in own]
        transactions, new_holders = notifications(batch, entry.recorded_at), gainers(batch)
        reports = master_report.for_new_holders(new_holders)
        transactions += (
            Outgoing(recipient=party.participant_id, group="CATS", payload=report)
            for (party, _), report in zip(new_holders, reports, strict=True)
        )
        outbox.send(transactions=transactions, at=entry.recorded_at)


def gainers(differences: list[Difference]) -> list[tuple[Party, str]]:
    """Each participant that gains a role at an NMI, once, with that NMI."""
    found: dict[tuple[str, str], Party] = {}
    for each in differences:
        for party, _ in audience.losers_and_gainers(each):
            if party.role_status == "N":
                found.setdefault((party.participant_id, each.nmi), party)
    return [(party, nmi) for (_, nmi), party in found.items()]


def notifications(differences: list[Difference], at: datetime) -> list[Outgoing]:
    """Stores their requests. The differences must have been written."""
    if not (announcements := _announcements(differences)):
        return []
    requests = _store_requests(announcements, at)
    days = access.days_seen(
        {each.party.participant_id for each in announcements}, {nmi for nmi, _ in requests}
    )
    transactions, previous = [], None
    for each in announcements:
        who, role, role_status = each.party
        seen = any(a <= each.from_date and each.to_date <= b for a, b in days[who, each.nmi])
        is_loser = [who] == [change.old_holder for change in each.news.roles]
        # Most parties at an NMI are told the same, and copying that is far quicker than building.
        content = (each.nmi, each.from_date, each.to_date, each.news, seen, is_loser)
        if content != previous:
            request, previous = requests[each.nmi, each.code], content
            progress = _progress(each, request, names_holders=seen, is_for_loser=is_loser)
        payload = E.CATSNotification(
            standing_elements.role(role), E.RoleStatus(role_status), copy(progress)
        )
        transactions.append(Outgoing(recipient=who, group="CATS", payload=payload))
    return transactions


def _announcements(differences: list[Difference]) -> list[_Announcement]:
    """One for each party and run of days over which its news is the same."""
    found: list[_Announcement] = []
    latest: dict[tuple[Party, str], _Announcement] = {}
    for each in differences:
        for party, news in audience.news(each):
            last = latest.get((party, each.nmi))
            if last and last.news == news and each.from_date - last.to_date == DAY:
                last.to_date = each.to_date
            else:
                found.append(_Announcement(party, each.nmi, each.from_date, each.to_date, news))
                latest[party, each.nmi] = found[-1]
    return found


def _store_requests(
    announcements: list[_Announcement], at: datetime
) -> dict[tuple[str, str], ChangeRequest]:
    requests: dict[tuple[str, str], ChangeRequest] = {}
    for each in announcements:
        if not (request := requests.get((each.nmi, each.code))):
            request = requests[each.nmi, each.code] = ChangeRequest(
                initiator=OPERATOR,
                code=each.code,
                effect=Effect.CHANGE,
                nmi=each.nmi,
                data={},
                actual_date=each.from_date,
                status=Status.COMPLETED,
                lodged_at=at,
                completed_date=day_of(at),
            )
        if each.party.participant_id not in request.parties:
            request.parties.append(each.party.participant_id)
    bulk_sql.create(list(requests.values()))
    bulk_sql.create(
        [StatusChange(request=each, status=Status.COMPLETED, at=at) for each in requests.values()]
    )
    return requests


def _progress(
    announcement: _Announcement, request: ChangeRequest, *, names_holders: bool, is_for_loser: bool
) -> Element:
    news, first, last = announcement.news, announcement.from_date, announcement.to_date
    assignments = [
        standing_elements.assignment(
            each.role,
            each.new_holder if names_holders else "",
            (first, last) if is_for_loser else None,
        )
        for each in news.roles
    ]
    stated = standing_elements.standing_data(
        announcement.nmi,
        point={**news.point, ABOVE: news.point.get("premises_nmi") or news.point.get("parent_nmi")},
        assignments=assignments,
        streams=({"suffix": suffix, **values} for suffix, values in news.streams.items()),
    )
    change = E.ChangeData(
        E.ChangeReasonCode(request.code),
        E.ActualChangeDate(str(first)),
        *([E.ActualEndDate(str(last))] if last < OPEN else []),
        stated,
    )
    return E.ChangeRequest(
        E.Participant(OPERATOR),
        E.RequestID(str(request.pk)),
        E.ChangeStatusCode(str(Status.COMPLETED)),
        change,
    )
