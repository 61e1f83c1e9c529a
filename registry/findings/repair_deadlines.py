"""When a faulty meter must be repaired by (NER 7.8.10)."""

from datetime import date

from registry import codes
from registry.business_days import Calendar
from registry.timelines.point import Point
from registry.timelines.timeline import Values


def is_customers_to_repair(point: Point, meter: Values) -> bool:
    kind = codes.INSTALL_TYPES[meter["install_type"]]
    return bool(point.data["premises_nmi"] and meter["customer_provided"] and kind in ("8A", "8B"))


def repair_deadline(point: Point, meter: Values, calendar: Calendar) -> date:
    """The last day for repairing a meter that has a malfunction date."""
    site = point.premises or point
    notified, jurisdiction = meter["malfunction_date"], point.data["jurisdiction"]
    if is_customers_to_repair(point, meter):
        return calendar.add(notified, 20, jurisdiction)
    if codes.INSTALL_TYPES[meter["install_type"]] in ("1", "2", "3"):
        allowed = 2
    elif site.data["shared_fuse"] == "Y":
        # The repair interrupts another customer's supply.
        allowed = 30
    else:
        allowed = 15 if site.is_small_customer else 10
    return max(
        calendar.add(notified, allowed, jurisdiction), meter["exemption_expiry_date"] or notified
    )
