"""A replayed market is the one that was built, or most other tests would prove nothing."""

from datetime import timedelta

from django.db import transaction

from msats.mdm.models import IntervalDay
from registry.core import audit, clock
from registry.models import Role
from tests.support import markets
from tests.support.replays import replayed


def test_a_replay_has_the_same_rows_and_its_clock_carries_on(db):
    builds = []

    @replayed
    def build():
        markets.set_clock("2026-11-10T09:00")
        markets.load(markets.WORKED_EXAMPLE)
        builds.append(clock.latest())

    def contents():
        readings = IntervalDay.objects.values_list("nmi", "suffix", "throughput", "recorded_at")
        return sorted(readings), list(Role.objects.order_by("pk").values())

    with transaction.atomic():
        build()
        built = contents()
        transaction.set_rollback(True)
    assert audit.market_is_empty()

    build()
    assert all(built) and contents() == built
    assert len(builds) == 1
    assert builds[0] < clock.stamp() < builds[0] + timedelta(minutes=1)

    # The market is no longer empty.
    markets.open_standing_data("2026-11-10T10:00")
    assert clock.now().hour == 10
