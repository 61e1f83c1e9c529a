"""Participants' API keys."""

import hashlib
import secrets
from collections.abc import Iterable
from datetime import timedelta

from django.db.models import Q

from b2b.models import ApiKey
from registry import queries
from registry.codes import OPERATOR
from registry.core import bulk_sql, clock
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import iso

MAX_OVERLAP = timedelta(days=90)


def digest(key: str) -> str:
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
        digest=digest(key),
        issued_at=entry.recorded_at,
    )
    entry.notes.append(f"issued key {row}")
    return key


def rotate(*, entry: Entry, participant_id: str, overlap: timedelta) -> str:
    """Issue a key. The participant's others stop after the overlap, unless due to stop sooner."""
    if not timedelta(0) <= overlap <= MAX_OVERLAP:
        raise Refused(f"The overlap must be from nothing to {MAX_OVERLAP.days} days")
    end = entry.recorded_at + overlap
    own = ApiKey.objects.filter(participant_id=participant_id)
    old = list(own.filter(Q(revoked_at=None) | Q(revoked_at__gt=end)))
    key = issue(entry=entry, participant_id=participant_id)
    own.filter(pk__in=[each.pk for each in old]).update(revoked_at=end)
    entry.notes.extend(f"key {each} stops at {iso(end, 'seconds')}" for each in old)
    return key


def revoke(*, entry: Entry, keys: Iterable[ApiKey]) -> None:
    live = [key for key in keys if not key.revoked_at or key.revoked_at > entry.recorded_at]
    ApiKey.objects.filter(pk__in=[key.pk for key in live]).update(revoked_at=entry.recorded_at)
    entry.notes.extend(f"revoked key {key}" for key in live)


def owner(key: str) -> str | None:
    """The participant whose live key this is."""
    is_live = f"(revoked_at IS NULL OR revoked_at > {clock.now_sql()})"
    query = f"SELECT participant_id FROM b2b_apikey WHERE digest = %s AND {is_live}"
    found: str | None = bulk_sql.ask(query, digest(key))
    return found
