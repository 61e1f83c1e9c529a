"""Participants' gateway rows: the release to answer in, and the lock that orders messages."""

from collections.abc import Iterable

from django.conf import settings

from b2b.models import Gateway


def lock(*participant_ids: str) -> dict[str, Gateway]:
    """Lock these rows until the transaction ends, always in one order so that none deadlock."""
    wanted = set(participant_ids)
    rows = Gateway.objects.select_for_update().filter(participant_id__in=wanted)
    if len(found := list(rows.order_by("participant_id"))) < len(wanted):
        missing = sorted(wanted - {each.participant_id for each in found})
        Gateway.objects.bulk_create(
            [Gateway(participant_id=each) for each in missing], ignore_conflicts=True
        )
        found = list(rows.order_by("participant_id"))
    return {each.participant_id: each for each in found}


def find(participant_id: str) -> Gateway:
    """Its row, or an unsaved one that has the defaults."""
    row = Gateway.objects.filter(participant_id=participant_id).first()
    return row or Gateway(participant_id=participant_id)


def find_all(participant_ids: Iterable[str]) -> dict[str, Gateway]:
    wanted = set(participant_ids)
    rows = {row.participant_id: row for row in Gateway.objects.filter(participant_id__in=wanted)}
    return {each: rows.get(each) or Gateway(participant_id=each) for each in wanted}


def release(gateway: Gateway, otherwise: str = "") -> str:
    """The release set for it, or else the one it last sent."""
    return gateway.release or gateway.last_release or otherwise or settings.HUB_DEFAULT_RELEASE
