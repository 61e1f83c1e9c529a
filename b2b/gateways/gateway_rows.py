"""Participants' gateway rows: the release to answer in, and the lock that orders messages."""

from collections.abc import Iterable

from django.conf import settings

from b2b.models import Gateway
from registry.core import bulk_sql


def lock(*participant_ids: str) -> dict[str, Gateway]:
    """Lock these rows until the transaction ends, always in one order so that none deadlock."""
    wanted = set(participant_ids)
    in_order = "participant_id = ANY(%s) ORDER BY participant_id FOR UPDATE"
    if len(found := bulk_sql.select(Gateway, in_order, list(wanted))) < len(wanted):
        missing = sorted(wanted - {each.participant_id for each in found})
        Gateway.objects.bulk_create(
            [Gateway(participant_id=each) for each in missing], ignore_conflicts=True
        )
        found = bulk_sql.select(Gateway, in_order, list(wanted))
    return {each.participant_id: each for each in found}


def find(participant_id: str) -> Gateway:
    """Its row, or an unsaved one that has the defaults."""
    return find_all([participant_id])[participant_id]


def find_all(participant_ids: Iterable[str]) -> dict[str, Gateway]:
    wanted = set(participant_ids)
    found = bulk_sql.select(Gateway, "participant_id = ANY(%s)", list(wanted))
    rows = {row.participant_id: row for row in found}
    return {each: rows.get(each) or Gateway(participant_id=each) for each in wanted}


def release(gateway: Gateway, otherwise: str = "") -> str:
    """The release set for it, or else the one it last sent."""
    return gateway.release or gateway.last_release or otherwise or settings.HUB_DEFAULT_RELEASE
