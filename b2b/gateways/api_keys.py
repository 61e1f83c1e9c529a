"""Participants' API keys."""

import hashlib
import secrets
from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db import connection
from django.db.models import QuerySet

from b2b.models import ApiKey
from registry import queries
from registry.codes import OPERATOR
from registry.core import clock
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import iso

MAX_OVERLAP = timedelta(days=90)
# A key's last use is stored at most this often, so that few requests write anything.
USE_PRECISION = timedelta(minutes=1)


def digest(key: str) -> str:
    # A key is 256 random bits, so a fast hash is as safe as a slow one.
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def working(participant_id: str, at: datetime) -> QuerySet[ApiKey]:
    return ApiKey.objects.filter(participant_id=participant_id).exclude(revoked_at__lte=at)


def issue(*, entry: Entry, participant_id: str, name: str = "") -> str:
    """Make a key and return it. It cannot be read again."""
    if participant_id != OPERATOR:
        queries.known_participant(participant_id)
    if len(name) > ApiKey.MAX_NAME or not name.isprintable():
        raise Refused(f"A key's name is one line of at most {ApiKey.MAX_NAME} characters")
    key = f"msats_{secrets.token_hex(32)}"
    row = ApiKey.objects.create(
        participant_id=participant_id,
        name=name,
        prefix=key[:12],
        digest=digest(key),
        issued_at=entry.recorded_at,
    )
    entry.notes.append(f"issued key {row}")
    return key


def rotate(*, entry: Entry, participant_id: str, overlap: timedelta, name: str = "") -> str:
    """Issue a key. The participant's others stop after the overlap, unless due to stop sooner."""
    if not timedelta(0) <= overlap <= MAX_OVERLAP:
        raise Refused(f"The overlap must be from nothing to {MAX_OVERLAP.days} days")
    end = entry.recorded_at + overlap
    old = list(working(participant_id, end))
    key = issue(entry=entry, participant_id=participant_id, name=name)
    ApiKey.objects.filter(pk__in=[each.pk for each in old]).update(revoked_at=end)
    entry.notes.extend(f"key {each} stops at {iso(end, 'seconds')}" for each in old)
    return key


def revoke(*, entry: Entry, keys: Iterable[ApiKey]) -> None:
    live = [key for key in keys if not key.revoked_at or key.revoked_at > entry.recorded_at]
    ApiKey.objects.filter(pk__in=[key.pk for key in live]).update(revoked_at=entry.recorded_at)
    entry.notes.extend(f"revoked key {key}" for key in live)


def owner(key: str) -> str | None:
    """The participant whose live key this is. Asking counts as a use of the key."""
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT id, participant_id, revoked_at, last_used_at, {clock.now_sql()}"
            " FROM b2b_apikey WHERE digest = %s",
            [digest(key)],
        )
        row = cursor.fetchone()
    if not row:
        return None
    key_id, participant_id, revoked_at, last_used_at, now = row
    if revoked_at and revoked_at <= now:
        return None
    if not last_used_at or now - last_used_at >= USE_PRECISION:
        _note_use(key_id, now)
    return str(participant_id)


def _note_use(key_id: int, now: datetime) -> None:
    """If another request or a revocation holds the row, this one goes on without waiting."""
    with connection.cursor() as cursor:
        cursor.execute(
            "UPDATE b2b_apikey SET last_used_at = greatest(last_used_at, %s)"
            " WHERE id = (SELECT id FROM b2b_apikey WHERE id = %s FOR UPDATE SKIP LOCKED)",
            [now, key_id],
        )
