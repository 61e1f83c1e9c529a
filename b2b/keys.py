"""Participants' API keys."""

import hashlib
import secrets
from collections.abc import Iterable

from b2b.models import ApiKey
from registry import queries
from registry.audit import Entry
from registry.codes import OPERATOR


def _digest(key: str) -> str:
    # A key is 256 random bits, so a fast hash is as safe as a slow one.
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def issue(*, entry: Entry, participant_id: str) -> str:
    """Make a key and return it. It cannot be read again."""
    if participant_id != OPERATOR:
        queries.known_participant(participant_id)
    key = f"msats_{secrets.token_hex(32)}"
    row = ApiKey.objects.create(
        participant_id=participant_id,
        prefix=key[:12],
        digest=_digest(key),
        issued_at=entry.recorded_at,
    )
    entry.notes.append(f"issued key {row}")
    return key


def revoke(*, entry: Entry, keys: Iterable[ApiKey]) -> None:
    live = [key for key in keys if not key.revoked_at]
    ApiKey.objects.filter(pk__in=[key.pk for key in live]).update(revoked_at=entry.recorded_at)
    entry.notes.extend(f"revoked key {key}" for key in live)


def owner(key: str) -> str | None:
    """The participant whose live key this is."""
    live = ApiKey.objects.filter(digest=_digest(key), revoked_at=None)
    return live.values_list("participant_id", flat=True).first()
