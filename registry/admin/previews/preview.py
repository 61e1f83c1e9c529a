"""All that an operation would do: what changes, for whom, and what else follows."""

import hashlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

from registry.admin.previews.differences import Difference, Written
from registry.core.audit import Entry


class Section(NamedTuple):
    title: str
    # HTML that is already safe, or plain text.
    body: str


@dataclass
class Preview:
    """An operation and the `describers` fill it in, before the operation is kept or rolled back."""

    # Whether the user has confirmed it, so that it will be kept unless it has changed since.
    is_confirmed: bool = False
    # Whether to ask first; and whether that needs a reason.
    must_confirm: bool = False
    needs_reason: bool = False
    # Whether it can write prices, flows or ancillary figures. Finding those reads whole tables.
    may_state_figures: bool = False
    entries: list[Entry] = field(default_factory=list)
    written: Written = field(default_factory=Written)

    # What it will do, in sentences.
    summary: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    # How each participant is affected, in phrases.
    parties: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    # The days on which each participant's bill can change.
    billed_days: dict[str, set[tuple[date, date]]] = field(default_factory=lambda: defaultdict(set))
    _facts: "hashlib._Hash" = field(default_factory=hashlib.sha256)

    @property
    def times(self) -> list[datetime]:
        return sorted(entry.recorded_at for entry in self.entries)

    @property
    def differences(self) -> list[Difference]:
        return self.written.differences

    @property
    def notes(self) -> list[str]:
        return [note for entry in self.entries for note in entry.notes]

    def ask_why(self) -> None:
        """For what is back-dated, or moves money."""
        self.must_confirm = self.needs_reason = True

    def affects(self, participant_id: str, how: str, bill: tuple[date, date] | None = None) -> None:
        """`bill` has the first and last days on which the participant's bill can change."""
        if how not in self.parties[participant_id]:
            self.parties[participant_id].append(how)
        if bill:
            self.billed_days[participant_id].add(bill)

    def rests_on(self, *facts: object) -> None:
        """A confirmation is refused if these differ from the preview's.

        Give no new row's ID or time, since those differ each time that the operation is run.
        """
        self._facts.update(repr(facts).encode())

    @property
    def fingerprint(self) -> str:
        return self._facts.hexdigest()


# Each adds what its application knows, such as the billed weeks. They are called in order.
describers: list[Callable[[Preview], None]] = []
# Each gives the first and last days whose bills a difference can change, or None.
bill_tests: list[Callable[[Difference], tuple[date, date] | None]] = []
