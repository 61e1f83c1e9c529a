"""An NMI's line in a list: on a page, and in a spreadsheet."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

from django.utils.html import format_html

from msats.console.nmis import matches, wording
from msats.console.pages.addresses import address
from msats.console.pages.base import Viewer, badge, join
from registry import codes, names
from registry.access import Caller
from registry.admin.base import table
from registry.core import clock
from registry.core.files.cells import defuse
from registry.core.files.csv_writer import Sheet
from registry.models import Meter, Nmi, Role
from registry.nmi import checksum

_EXPORTED = (
    *("status", "classification", "jurisdiction", "locality", "postcode", "tni", "dlf_code"),
    *("parent_nmi", "premises_nmi"),
)


class Line(NamedTuple):
    """An NMI as it is on one day."""

    point: Nmi
    day: date
    # Each role's holder, and each installed meter's type by its serial.
    holders: dict[str, str]
    meters: dict[str, str]


def read(days: Mapping[str, date]) -> list[Line]:
    """`days` must come from `matches`, which gives only days that the caller may see."""
    points = Nmi.objects.as_at(None).filter(nmi__any=days).order_by("nmi")
    lines = {p.nmi: Line(p, days[p.nmi], {}, {}) for p in points if p.covers(days[p.nmi])}
    roles = Role.objects.as_at(None).filter(nmi__any=lines)
    span = ("nmi", "from_date", "to_date")
    for nmi, first, last, role, holder in roles.values_list(*span, "role", "participant_id"):
        if first <= days[nmi] <= last:
            lines[nmi].holders[role] = holder
    meters = Meter.objects.as_at(None).filter(nmi__any=lines).exclude(status="R").order_by("serial")
    for nmi, first, last, serial, kind in meters.values_list(*span, "serial", "install_type"):
        if first <= days[nmi] <= last:
            lines[nmi].meters[serial] = kind
    return list(lines.values())


def as_table(viewer: Viewer, lines: list[Line], empty: str = "None.") -> str:
    today, parties, tnis = clock.today(), names.participants(), names.tnis()
    caller = viewer.caller

    def state(line: Line) -> str:
        if line.day == today:
            return wording.status_badge(line.point.status)
        begins, ended = ("Begins", "Ended") if caller.is_operator else ("Yours from", "Yours until")
        return badge(f"{begins if line.day > today else ended} {line.day}")

    def cells(line: Line) -> Iterator[str]:
        point, kinds = line.point, sorted(set(line.meters.values()))
        yield viewer.link(point.nmi, "nmi", point.nmi)
        yield join(address(point), wording.beneath(wording.kind_of(point)))
        yield state(line)
        frmp = line.holders.get("FRMP", "")
        retailer = wording.participant_link(viewer, frmp, parties.get(frmp, ""))
        yield join(retailer, parties.get(frmp, frmp) != frmp and wording.beneath(frmp))
        yield wording.name_over_code(point.tni, tnis)
        yield join(*(wording.name_over_code(each, names.INSTALL_TYPES) for each in kinds))
        if not caller.is_operator:
            own = [r for r in codes.ROLES if line.holders.get(r) == caller.participant_id]
            yield ", ".join(own) or "At the point above"

    header = ["NMI", "Address", "Status", "Retailer", "TNI", "Meter"]
    header += [] if caller.is_operator else ["Your roles"]
    listed = table(header, (list(cells(line)) for line in lines), empty=empty)
    return format_html('<div class="nmi-lines">{}</div>', listed)


def as_sheet(caller: Caller, filters: matches.Filters) -> Sheet:
    """Every NMI that passes, read a batch at a time."""
    parties = names.participants()

    def cells(line: Line) -> Iterator[object]:
        point = line.point
        yield from (point.nmi, checksum(point.nmi), line.day, address(point))
        yield from (getattr(point, column) for column in _EXPORTED)
        yield parties.get(line.holders.get("FRMP", ""), "")
        yield from (line.holders.get(role, "") for role in codes.ROLES)
        yield from (" ".join(line.meters), " ".join(line.meters.values()))

    header = [
        *("nmi", "checksum", "on_date", "address", *_EXPORTED, "retailer_name"),
        *(*map(str.lower, codes.ROLES), "meter_serials", "meter_types"),
    ]
    rows = (
        [defuse(str(each)) for each in cells(line)]
        for batch in matches.batches(caller, filters)
        for line in read(batch.days)
    )
    return Sheet("nmi-list.csv", header, rows)
