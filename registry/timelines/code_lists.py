"""Which lists of codes are in use. A draft reads only the codes that its rows name."""

from collections import defaultdict
from datetime import date

from registry.models import (
    Datastream,
    Dated,
    EmbeddedNetwork,
    NetworkTariff,
    Nmi,
    ProfileName,
    Register,
)

# Each table of standing data that has a listed code, with its column and the list.
LISTED: dict[type[Dated], tuple[str, type[Dated]]] = {
    Register: ("network_tariff", NetworkTariff),
    Datastream: ("profile", ProfileName),
    Nmi: ("embedded_network", EmbeddedNetwork),
}
CODE_LISTS = tuple(code_list for _, code_list in LISTED.values())


class ListsInUse:
    """The days on which each list has any rows.

    A list is named by its table and what follows the code in its key, which for tariffs is the
    network. Nothing is locked: a code that is withdrawn meanwhile breaks no rule, and is a finding.
    """

    def __init__(self) -> None:
        self._days: dict[tuple, set[tuple[date, date]]] = defaultdict(set)
        self._read: set[type[Dated]] = set()

    def add(self, table: type[Dated], key: tuple[str, ...], first: date, last: date) -> None:
        """Count a row that is not stored yet."""
        self._days[table, *key[1:]].add((first, last))

    def has_rows(self, day: date, table: type[Dated], *owner: str) -> bool:
        if table not in self._read:
            self._read.add(table)
            rows = table.objects.as_at(None).values_list("from_date", "to_date", *table.KEY[1:])
            for first, last, *whose in rows.distinct():
                self._days[table, *whose].add((first, last))
        return any(first <= day <= last for first, last in self._days[table, *owner])
