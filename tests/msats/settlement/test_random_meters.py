"""Meters with known true energy are read, estimated, corrected, exchanged and de-energised."""

import random
from itertools import pairwise

import pytest

from tests.msats.settlement.areas import Area, consumed
from tests.support.effort import SCALE

pytestmark = [pytest.mark.django_db, pytest.mark.slow]
FIRST, END = 1, 13
METERS = 40


class Premises:
    """Its life from FIRST until END. `true_kwh` is what it used, whatever was said on the way."""

    def __init__(self, area, name, chance):
        self.area, self.name, self.chance = area, name, chance
        self.true_kwh, self.hour = 0, 0
        self.dial, self.shows_dials = chance.randint(0, 9000), self.maybe(0.7)
        old, new = chance.choice(
            [("BASIC",) * 2, ("BASIC", "COMMS4"), ("MRIM", "COMMS4"), ("COMMS4",) * 2]
        )
        exchanged = chance.randint(FIRST + 2, END - 2) if self.maybe(0.6) else END
        off = chance.randint(FIRST + 1, END - 1) if self.maybe(0.4) else END
        back_on = chance.choice([END, chance.randint(min(off + 1, END), END)])
        self.off_days = set(range(off, back_on))
        self.interval_suffixes = chance.choice([["E1"], ["E1"], ["E1", "B1", "N1"]])
        load = {"average_daily_load": 17}
        area.add(name, old, *(["11"] if old == "BASIC" else self.interval_suffixes), **load)
        if self.off_days:
            area.status_from(off, name, "D", until=back_on if back_on < END else None)
        self.meter(old, "M1", FIRST, exchanged)
        if exchanged == END:
            return
        # The registry may not have heard of it yet.
        if self.maybe(0.8):
            area.exchange(exchanged, name, old, new)
        if old == "BASIC" and new != "BASIC":
            for suffix in self.interval_suffixes:
                area.stream_from(exchanged, name, suffix, **load)
            if self.maybe(0.5):
                area.stream_from(exchanged - self.can_end_early(exchanged), name, "11", status="I")
        if old != "BASIC" and exchanged not in self.off_days:
            self.day_of_exchange(exchanged, old)
            exchanged += 1
        self.dial = chance.randint(0, 9000)
        self.meter(new, "M2", exchanged, END)

    def maybe(self, odds):
        return self.chance.random() < odds

    def later(self):
        self.hour += 1
        return self.hour

    def can_end_early(self, exchanged):
        """By a day, if the last reading has another day to be settled on."""
        return int(self.last_read < exchanged - 1 and self.maybe(0.5))

    def meter(self, kind, serial, first, until):
        if kind == "BASIC":
            on_days = [day for day in range(first, until) if day not in self.off_days]
            # Nobody reads a meter that is off for good.
            if until == END and END - 1 in self.off_days:
                until = max(on_days, default=first - 1) + 1
            between = (day for day in range(first + 1, until) if self.maybe(0.2))
            for start, end in pairwise(sorted({first, *between, until})):
                self.accumulated(serial, start, end)
        else:
            for day in range(first, until):
                self.interval_day(kind, serial, day)

    def accumulated(self, serial, first, until):
        dials = {first: self.dial}
        for day in range(first, until):
            dials[day + 1] = dials[day] + (day not in self.off_days) * self.chance.randint(1, 40)
        start, end = dials[first], dials[until]
        self.dial, self.last_read = end, first
        self.true_kwh += end - start

        def send(first, until, *dials, **more):
            stated = {"serial": serial, "shows_dials": self.shows_dials, "hour": self.later()}
            self.area.accumulate(self.name, first, until, dials, **stated, **more)

        if self.maybe(0.4):
            send(first, until + self.chance.randint(0, 4), start, start + 333, quality="E62")
        if self.maybe(0.3):
            send(first, until, start, end + self.chance.randint(1, 500))
        if self.maybe(0.3):
            send(
                first,
                until + self.chance.choice([-1, 1, 2] if until - first > 1 else [1]),
                start,
                end,
            )
        send(first, until, start, end)
        if until - first > 1 and self.maybe(0.4):
            special = self.chance.randint(first + 1, until - 1)
            for a, b in self.chance.sample(
                [(first, special), (special, until)], self.chance.randint(1, 2)
            ):
                send(a, b, dials[a], dials[b])
            self.last_read = special

    def interval_day(self, kind, serial, day):
        count = 48 if kind == "MRIM" else 288
        if self.maybe(0.2):
            self.send_day([3] * count, day, serial, quality="E52")
        if day in self.off_days:
            return
        if self.maybe(0.2):
            self.send_day([5] * count, day, serial)
        kwh = self.chance.randint(1, 9) / 8
        self.send_day([kwh] * count, day, serial)
        self.true_kwh += kwh * count

    def day_of_exchange(self, day, old):
        """Each meter sends its own part. They may share the half hour of the exchange."""
        at, count = self.chance.randint(2, 46), 48 if old == "MRIM" else 288
        before, after = at * count // 48, at * 6 - self.chance.randint(0, 288 // count)
        if self.maybe(0.3):
            self.send_day([3] * count, day, "M1", quality="E52")
        parts = {
            "M1": [0.5] * before + [None] * (count - before),
            "M2": [None] * after + [0.25] * (288 - after),
        }
        for serial in self.chance.sample(list(parts), 2):
            if self.maybe(0.3):
                self.send_day([each and 7 for each in parts[serial]], day, serial)
        shared_hour = self.later() if self.maybe(0.5) else None
        for serial in self.chance.sample(list(parts), 2):
            self.send_day(parts[serial], day, serial, hour=shared_hour)
        self.true_kwh += 0.5 * before + 0.25 * (288 - after)

    def send_day(self, values, day, serial, *, hour=None, **more):
        more |= {"serial": serial, "hour": hour or self.later()}
        for suffix in self.interval_suffixes:
            own = [each and 0 for each in values] if suffix == "B1" else values
            self.area.read(self.name, own, [day], suffix, **more)


@pytest.mark.parametrize("seed", range(SCALE))
def test_once_the_last_reading_is_in_each_kwh_has_been_billed_once(seed):
    """NER 7.10.5. The readings come in any order, and the days are settled in two runs."""
    chance = random.Random(seed)
    area = Area(range(FIRST, END))
    area.add_bulk([chance.randint(50, 400) for _ in range(288)])
    everyone = [Premises(area, f"HOME{number}", chance) for number in range(METERS)]
    for records in (area.nem12, area.nem13):
        chance.shuffle(records)
    late = area.nem12[::3], area.nem13[::3]
    del area.nem12[::3], area.nem13[::3]
    area.load()
    area.nem12, area.nem13 = late
    area.load()

    cut = chance.randint(FIRST, END - 2)
    runs = area.settle(last=cut, shards=1), area.settle(first=cut + 1, shards=2)
    billed = {each.name: sum(consumed(run, each.name).sum() for run in runs) for each in everyone}
    assert billed == pytest.approx({each.name: each.true_kwh for each in everyone}, abs=1e-5)
