"""Findings about repairs, roles and secondary settlement points."""

from collections.abc import Iterable, Iterator
from datetime import date

from django.db.models import Exists, OuterRef, Q

from registry import codes
from registry.business_days import Calendar
from registry.findings.base import Found, check, is_connected, meters_in_service, points
from registry.findings.repair_deadlines import repair_deadline
from registry.models import Meter, Nmi, Registration, Role
from registry.rules import RULES
from registry.rules.secondary_points import METER_CRITERIA
from registry.timelines.draft import Draft
from registry.timelines.point import Point


@check("FND-2", "NER 7.8.10")
def unrepaired_meters(day: date) -> Iterator[Found]:
    calendar = Calendar()
    for point in points(meters_in_service(day).exclude(malfunction_date=None), day):
        for serial, meter in point.meters.items():
            if meter["malfunction_date"] and (due := repair_deadline(point, meter, calendar)) < day:
                yield Found(point.nmi, serial, f"Meter {serial} was to be repaired by {due}")


@check("FND-6", "MPA 10.3")
def roles_after_a_meter_change(day: date) -> Iterator[Found]:
    """The provider that installed a meter is the MPB from that day."""
    calendar = Calendar()
    took_over = Role.objects.as_at(None).filter(
        nmi=OuterRef("nmi"),
        role="MPB",
        participant_id=OuterRef("installed_by"),
        from_date__lte=OuterRef("from_date"),
        to_date__gte=OuterRef("from_date"),
    )
    candidates = meters_in_service(day).filter(~Exists(took_over), installed_by__gt="")
    for point in points(candidates, day):
        for serial, meter in point.meters.items():
            installed = point.installed_date(serial)
            then, provider = Point.find(point.view, point.nmi, installed), meter["installed_by"]
            if not provider or not then or then.holder("MPB") == provider:
                continue
            if (due := calendar.add(installed, 2, point.data["jurisdiction"])) < day:
                detail = (
                    f"{provider} installed meter {serial} on {installed}, and was to be made the "
                    f"MPB from that day by {due}"
                )
                yield Found(point.nmi, serial, detail)


@check("FND-7", "NER 7.4.4")
def deregistered_providers(day: date) -> Iterator[Found]:
    gone = Registration.objects.as_at(None).on(day).filter(status=Registration.Status.DEREGISTERED)
    roles = Role.objects.as_at(None).on(day).filter(is_connected(day))
    holders = set(gone.values_list("participant_id", flat=True))
    for point in points(roles.filter(participant_id__in=holders), day):
        for role, holder in point.holders.items():
            if not set(codes.ROLE_CATEGORIES[role]).intersection(point.categories(holder)):
                detail = f"The {role}, {holder}, is deregistered; appoint another"
                if role == "NMISP":
                    detail += ", or the operator may end the FRMP role (NER 7.2.6(e))"
                yield Found(point.nmi, role, detail)


@check("FND-8", "NER 7.2.6(c)")
def secondary_meters(day: date) -> Iterator[Found]:
    """A meter fitted when it was recorded, so only a change in the customer's size can unfit it."""
    nmis = Nmi.objects.as_at(None).on(day)
    is_small = Q(classification="SMALL") | Q(customer_class="RESIDENTIAL")
    at_small = Q(Exists(nmis.filter(is_small, nmi=OuterRef("premises_nmi"))))
    meters = Meter.objects.as_at(None).on(day).exclude(status="R").filter(nmi=OuterRef("nmi"))
    for_large = meters.exclude(install_type__in=["COMMS4", "COMMS4C", "COMMS4D", "COMMS8B"])
    for_small = meters.filter(install_type="COMMS8B")
    suspects = (at_small & Exists(for_large)) | (~at_small & Exists(for_small))
    return _misfits(points(nmis.filter(suspects, premises_nmi__gt=""), day))


def misfit_meters(draft: Draft, nmis: Iterable[str], day: date) -> Iterator[Found]:
    return _misfits(filter(None, (Point.find(draft, nmi, day) for nmi in nmis)))


def _misfits(found: Iterable[Point]) -> Iterator[Found]:
    for point in found:
        for key in METER_CRITERIA:
            for fault in RULES[key].faults(point):
                yield Found(point.nmi, key, RULES[key].describe(fault))
