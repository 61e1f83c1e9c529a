"""An address as one line."""

from registry.models import Nmi


def address(point: Nmi) -> str:
    house = point.house_number + point.house_number_suffix
    if house and point.house_number_to:
        house += f"-{point.house_number_to}"
    number = "/".join(filter(None, (point.flat_number, house)))
    lot = f"Lot {point.lot_number}" if point.lot_number and not house else ""
    street = (point.street_name, point.street_type, point.street_suffix)
    line = " ".join(filter(None, (point.building_name, lot, number, *street)))
    place = " ".join(filter(None, (point.locality, point.state, point.postcode)))
    return ", ".join(filter(None, (line or point.location_descriptor, place)))
