"""The registry's rows as MSATS replicates them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from lxml.builder import E

from b2b.asexml.envelope import typed
from b2b.asexml.events import as_xml_text
from msats.cats.asexml import standing_elements
from msats.cats.asexml.columns import METER, POINT, REGISTER, STREAM
from registry.core.files.cells import plain_number
from registry.core.market_time import OPEN, iso
from registry.models import Datastream, Dated, LossFactor, Meter, Nmi, Node, Register, Role
from registry.timelines.draft import Table
from xsd.parsing import Element

# The most rows in one response, which keeps it within a message's size.
MAX_ROWS = 400
_FACTOR_PLACES = Decimal("0.00001")


@dataclass(frozen=True)
class Replica:
    name: str
    row_type: str
    table: Table
    # The last digit of its sequence numbers, so that no two tables share one.
    digit: int

    def after(self, sequence_number: int) -> int:
        """The highest row ID whose sequence number is no more than this."""
        return min((sequence_number - self.digit) // 10, 2**63 - 1)


OF_AN_NMI = (
    Replica("ElectricityNMIMaster", "ElectricityNMIMasterRow", Nmi, 1),
    Replica("ElectricityNMIRoles", "ElectricityNMIRoleRow", Role, 2),
    Replica("ElectricityNMIDataStreams", "ElectricityNMIDataStreamRow", Datastream, 3),
    Replica("ElectricityNMIMeters", "ElectricityNMIMeterRow", Meter, 4),
    Replica("ElectricityNMIRegisterConfiguration", "ElectricityNMIMeterRegisterRow", Register, 5),
)
ALL = (
    *OF_AN_NMI,
    Replica("TransmissionNodeIdentifiers", "TransmissionNodeIdentifierRow", Node, 6),
    Replica("DistributionLossFactorCodes", "DistributionLossFactorCodeRow", LossFactor, 7),
)
BY_TABLE = {each.table: each for each in ALL}
# AEMO's schema and its reports disagree on this table's name.
BY_NAME = {each.name: each for each in ALL} | {"ElectricityNMIMeterRegisters": OF_AN_NMI[-1]}


def sequence_number(row: Dated) -> int:
    return int(row.pk) * 10 + BY_TABLE[type(row)].digit


def blocks(
    rows: Iterable[Dated], networks: standing_elements.Networks, as_at: datetime | None = None
) -> list[Element]:
    """A block for each table that has rows. One superseded after `as_at` was still active then."""
    found: dict[Table, list[Element]] = {each.table: [] for each in ALL}
    for row in rows:
        found[type(row)].append(_row(row, networks, as_at))
    return [
        E.ReplicationBlock(*each, tableName=BY_TABLE[table].name)
        for table, each in found.items()
        if each
    ]


def _midnight(day: date) -> str:
    return f"{day.isoformat()}T00:00:00+10:00"


def _row(row: Any, networks: standing_elements.Networks, as_at: datetime | None) -> Element:
    until = None if as_at else row.superseded_at
    element = E.Row(
        typed(BY_TABLE[type(row)].row_type),
        E.SequenceNumber(str(sequence_number(row))),
        E.CreationDate(iso(row.recorded_at, "seconds")),
        E.MaintenanceDate(iso(until, "seconds") if until else _midnight(OPEN)),
        E.RowStatus("I" if until else "A"),
        E.FromDate(_midnight(row.from_date)),
        E.ToDate(_midnight(row.to_date)),
    )
    if isinstance(row, Node | LossFactor):
        element.extend([E.Code(str(row)), E.Description(as_xml_text(row.description[:50]))])
        if isinstance(row, LossFactor):
            value = plain_number(row.dlf.quantize(_FACTOR_PLACES))
            element.extend([E.Jurisdiction(row.jurisdiction), E.Value(value)])
        return element
    element.append(E.NMI(row.nmi))
    if isinstance(row, Role):
        element.extend([E.Party(row.participant_id), standing_elements.role(row.role)])
        return element
    if isinstance(row, Nmi):
        return standing_elements.fill(element, POINT, networks.values(row))
    if isinstance(row, Register):
        element.append(E.SerialNumber(as_xml_text(row.serial)))
    kinds = {Meter: METER, Register: REGISTER, Datastream: STREAM}
    return standing_elements.fill(element, kinds[type(row)], vars(row))
