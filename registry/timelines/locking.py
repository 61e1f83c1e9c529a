"""What a draft locks inside a write, so that two changes cannot together break a rule.

No rule looks beyond an NMI's family and the participants, nodes and loss factors that it names. So
a draft locks each NMI before it reads it, and only relies on the rest. A change to one of those
that the rules can see waits for every write that relies on it.
"""

from collections.abc import Iterable, Mapping

from django.db.models import Q

from registry.core import locks
from registry.core.audit import Entry
from registry.core.waits import Overtaken
from registry.models import Dated, LossFactor, NmiRange, Node, Participant, Registration

PARTICIPANT_TABLES: tuple[type[Dated], ...] = (Participant, Registration, NmiRange)
_READ_BY_RULES = (*PARTICIPANT_TABLES, Node, LossFactor)


def name_of(table: type[Dated], owner: str) -> str:
    """The lock for the rows whose key begins with `owner`."""
    if table.KEY[0] == "nmi":
        return owner
    return f"{(Participant if table in PARTICIPANT_TABLES else table)._meta.model_name} {owner}"


def rely_on(entry: Entry, named: Iterable[tuple[type[Dated], str]]) -> set[str]:
    """Returns the locks that the write did not have yet."""
    wanted = {name_of(table, owner) for table, owner in named if table in _READ_BY_RULES}
    locks.rely_on(new := wanted - entry.relied_on)
    entry.relied_on.update(new)
    return new


def change(entry: Entry, named: Iterable[tuple[type[Dated], str]]) -> None:
    """For a change that the rules can see."""
    new = {name_of(table, owner) for table, owner in named} - entry.changed_codes
    entry.changed_codes.update(new)
    locks.change(new)


def before_writing(entry: Entry, table: type[Dated], read: Mapping[str, set[int]]) -> None:
    """Lock rows that are no NMI's, and check that they are still those that were read.

    `read` has each owner's row IDs. They are locked only now, since most loads restate every
    participant and node and change none.
    """
    entry.lock(name_of(table, owner) for owner in read)
    rows = table.objects.filter(
        Q(superseded_at=None) | Q(superseded_at__gt=entry.recorded_at),
        **{f"{table.KEY[0]}__any": read},
    )
    found = set(rows.values_list("pk", "recorded_at", "superseded_at"))
    is_later = any(recorded > entry.recorded_at or superseded for _, recorded, superseded in found)
    if is_later or {pk for pk, *_ in found} != set().union(*read.values()):
        raise Overtaken
