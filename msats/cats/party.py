"""A participant in one role at an NMI, as the rules, notifications and reports name it."""

from typing import NamedTuple


class Party(NamedTuple):
    participant_id: str
    role: str
    # N for the role's new holder, and C for its current one.
    role_status: str
