"""A participant that follows the recipe in api.md has exactly what a snapshot gives it."""

import csv
import io
import random
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta

import pytest

from registry.core.errors import Refused
from tests.support.changes import NEW, OTHER, apply, meter, nmi, point, role
from tests.support.effort import SCALE
from tests.support.markets import BATTERY, FACTORY, SITE

# Every change falls within these days, so the first and the last stand for all beyond them.
DAYS = [str(date(2026, 10, 31) + timedelta(n)) for n in range(9)]
COLUMNS = {
    "nmis": (["nmi"], ["status", "parent_nmi", "premises_nmi", "dlf_code"]),
    "roles": (["nmi", "role"], ["participant_id"]),
    "meters": (["nmi", "serial"], ["install_type"]),
}


def cells(table, row):
    key, values = ([row[name] for name in names] for names in COLUMNS[table])
    last = row["to_date"] or "9"
    return {(table, *key, day): values for day in DAYS if row["from_date"] <= day <= last}


def snapshot(api, who):
    found, when = {}, {}
    for table in COLUMNS:
        response = api(who, f"snapshot/{table}.csv", **when)
        when = {"as_at": response["X-As-At"]}
        for row in csv.DictReader(io.StringIO(response.body.decode("utf-8-sig"))):
            found |= cells(table, row)
    return found, when["as_at"]


class Copy:
    def __init__(self, api, who):
        self.api, self.who, self.moved = api, who, Counter()
        self.cells, since = snapshot(api, who)
        self.place = {"since": since}

    def read_page(self, size):
        page = self.api(self.who, "changes/", page_size=size, **self.place).json()
        self.place = {"cursor": page["cursor"]}
        for item in (each for each in page["results"] if each["table"] in COLUMNS):
            self.moved[item["action"]] += item.get("view_changed", False)
            for key, values in cells(item["table"], item["row"]).items():
                if item["action"] == "added":
                    self.cells[key] = values
                else:
                    self.cells.pop(key, None)
        return page["has_more"]

    def check(self, size=1000):
        """Catch up, compare, and return the NMIs that it has on the last day."""
        while self.read_page(size):
            pass
        assert self.cells == snapshot(self.api, self.who)[0]
        return {key[1] for key in self.cells if key[-1] == DAYS[-1]}


@pytest.mark.slow
def test_a_premises_brings_its_secondary_point_and_takes_it_away(api):
    winner, loser = Copy(api, "RETAILC"), Copy(api, "RETAILB")
    apply(role("FRMP", "RETAILC", FACTORY, from_date="2026-11-04"))
    assert (winner.check(), loser.check()) == ({FACTORY, BATTERY}, set())


@pytest.mark.slow
def test_a_child_is_seen_while_it_is_on_the_market_behind_ones_own_parent(api):
    apply(point(NEW, parent_nmi=SITE, status="N", roles={"FRMP": None}))
    first, second = Copy(api, "RETAILA"), Copy(api, "RETAILB")
    assert NEW not in first.check()
    on_market = {"from_date": "2026-11-03"}
    apply(nmi(parent_nmi=SITE, **on_market), role("FRMP", "RETAILC", **on_market))
    assert NEW in first.check()
    apply(nmi(parent_nmi=FACTORY, from_date="2026-11-05"))
    assert (NEW in first.check(), NEW in second.check()) == (False, True)


def test_an_old_cursor_does_not_bring_back_what_an_erased_role_showed(api):
    since = api("RETAILB", "snapshot/roles.csv")["X-As-At"]
    apply(role("FRMP", "RETAILC", FACTORY, from_date="2025-07-01"))
    response = api("RETAILB", "changes/", since=since)
    cleared = {(i["action"], i["row"]["nmi"]) for i in response.json()["results"]}
    assert cleared == {("superseded", FACTORY), ("superseded", BATTERY)}
    assert [w for w in ("FLEXCO", "METERMDP", "NAAA", "COMMS") if w in response.text] == []


def random_rows(chance):
    first, last = sorted(chance.choices(DAYS[1:-1], k=2))
    days = {"from_date": first, "to_date": chance.choice([last, ""])}
    anywhere, child = (
        chance.choice([SITE, FACTORY, BATTERY, NEW, OTHER]),
        chance.choice([NEW, OTHER]),
    )
    retailer, above = chance.choice(["RETAILA", "RETAILB"]), chance.choice([SITE, FACTORY])
    return chance.choice(
        [
            role("FRMP", retailer, above, **days),
            role("FRMP", chance.choice([retailer, "RETAILC"]), anywhere, **days),
            role("LR", retailer, anywhere, removed=chance.choice("YN"), **days),
            nmi(child, parent_nmi=above, status=chance.choice("ADN"), **days),
            meter(
                "COMMS4",
                anywhere,
                chance.choice(["X1", "X2"]),
                removed=chance.choice("YNN"),
                **days,
            ),
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SCALE))
def test_copies_stay_exact_through_random_changes_and_reading(api, seed):
    chance = random.Random(seed)
    apply(*(point(each, parent_nmi=SITE, roles={"FRMP": "RETAILC"}) for each in (NEW, OTHER)))
    copies = [Copy(api, "RETAILA"), Copy(api, "RETAILB")]
    for step in range(24):
        with suppress(Refused):
            apply(*(random_rows(chance) for _ in range(chance.choice([1, 1, 2, 3]))))
        # A reader stops in the middle of a change, or sleeps through several.
        if chance.random() < 0.6:
            chance.choice(copies).read_page(chance.choice([1, 4, 30]))
        if step % 6 == 5:
            copies[step // 6 % 2].check(chance.choice([25, 1000]))
    for each in copies:
        each.check()
    moved = copies[0].moved + copies[1].moved
    assert moved["added"] and moved["superseded"]
