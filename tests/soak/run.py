"""One soak. The seed fixes the messages and the order of the kills, though not their instants."""

import random
import subprocess
import time
from collections import Counter
from datetime import timedelta

from tests.soak import traffic, verdict
from tests.soak.victims import VICTIMS, Market
from tests.support.ends import receipt_for
from tests.support.homes import Home, eventually
from tests.support.listeners import Listener

# Far longer than recovery takes, so that a busy machine is not mistaken for a fault.
PATIENCE = 180
# On a busy machine the senders wait for the workers, or a night would queue behind the whole soak.
_BACKLOG = 200
_KEYS = f"""
from b2b.gateways import api_keys as keys
from registry.core import audit
with audit.recording(actor="soak", channel="soak") as entry:
    print(*(keys.issue(entry=entry, participant_id=each) for each in {traffic.SENDERS}))
"""
_SETTLE = f"""
from datetime import date
from msats.settlement.runs import lifecycle
from msats.settlement.models import Run
first = Run.objects.order_by("id").first()
day = date.fromisoformat("{traffic.SETTLED_DAY}")
lifecycle.start(from_date=day, to_date=day, actor="soak", as_at=first and first.as_at, shards=4)
"""
_UNFINISHED = f"""
SELECT (SELECT count(*) FROM b2b_message WHERE state = 'pending')
    + (SELECT count(*) FROM settlement_run WHERE state = 'pending')
    + (SELECT count(*) FROM b2b_queueitem WHERE recipient = '{traffic.IS_PUSHED_TO}'
        AND service = 'B2B' AND done_at IS NULL)
"""


def _plan(kills, dice):
    """Every victim in turn, and of each ten kills one in a night and one in a settlement."""
    aimed = -(-kills // 10)
    plan = [(VICTIMS[n % len(VICTIMS)], "") for n in range(kills - 2 * aimed)]
    for n in range(aimed):
        victims = ("worker child", "postgres", "worker", "serve")
        plan += [(victims[n % 4], "in a night"), (victims[(n + 1) % 4], "in a settlement")]
    dice.shuffle(plan)
    return plan


def _kill_midway(market, victim, table, begin):
    """Hold a table that the work reaches late in its transaction, and kill it as it waits."""
    waiting = f"SELECT 1 FROM pg_locks WHERE NOT granted AND relation = '{table}'::regclass"
    holder = market.connect()
    try:
        holder.execute(f"LOCK TABLE {table}")
        begin()
        eventually(lambda: market.sql(waiting), PATIENCE)
        market.kill(victim)
    finally:
        holder.close()


def _kill(market, senders, victim, when):
    def pass_midnight():
        senders.today += timedelta(days=1)
        market.sql(
            "UPDATE registry_clock"
            f" SET ahead_by = '{senders.today} 09:00+10'::timestamptz - clock_timestamp()"
        )

    if when == "in a night":
        # Not in the night before this one, which was cut off and is being run again.
        done = f"SELECT 1 FROM registry_clock WHERE last_night_date = '{senders.today}'"
        eventually(lambda: senders.today == traffic.FIRST_DAY or market.sql(done), PATIENCE)
        _kill_midway(market, victim, "billing_account", pass_midnight)
    elif when:
        table = market.dice.choice(["settlement_shardday", "settlement_total"])
        _kill_midway(market, victim, table, lambda: market.home.run("shell", "-v0", "-c", _SETTLE))
    else:
        market.kill(victim)


def soak(*, messages, kills, seed):
    """Returns the faults, and prints what happened."""
    dice, started = random.Random(seed), time.monotonic()
    with Home(MSATS_HUB_HIGH_MARK="1000000", MSATS_WORKERS="2") as home, Listener() as listener:
        listener.respond = lambda post: (200, receipt_for(post.body), {})
        traffic.write_market(home.folder / "more")
        home.run("clock", "set", f"{traffic.FIRST_DAY}T09:00")
        home.run("load", traffic.WORKED_EXAMPLE)
        home.run("load", home.folder / "more")
        home.run("gateway", traffic.IS_PUSHED_TO, f"b2b_url={listener.url}")
        issued = home.run("shell", "-v0", "-c", _KEYS + _SETTLE).stdout.split()
        keys, plan = dict(zip(traffic.SENDERS, issued, strict=True)), _plan(kills, dice)

        with Market(home, dice) as market:
            eventually(lambda: market.sql(_UNFINISHED) == [(0,)], PATIENCE)
            with traffic.Traffic(url=market.url, keys=keys, count=messages, seed=seed) as senders:
                for number, (victim, when) in enumerate(plan, 1):
                    eventually(lambda: market.sql(_UNFINISHED)[0][0] < _BACKLOG, PATIENCE)
                    # The senders stay a little ahead, so that each kill meets traffic.
                    senders.allowed = messages * (number + 1) // (kills + 1)
                    due = int(messages * (number - dice.random() / 2) / (kills + 1))
                    eventually(market.is_healthy, PATIENCE)
                    eventually(lambda due=due: len(senders.acknowledged) >= due, PATIENCE)
                    _kill(market, senders, victim, when)
                    seconds, count = time.monotonic() - started, len(senders.acknowledged)
                    print(f"{seconds:5.0f} s {count:6} sent: killed {victim} {when}", flush=True)
                eventually(lambda: len(senders.acknowledged) == messages, PATIENCE)
            eventually(market.is_healthy, PATIENCE)
            eventually(lambda: market.sql(_UNFINISHED) == [(0,)], PATIENCE + messages / 20)
            pushed = {post.body for post in listener.taken()}
            faults = senders.faults + list(verdict.faults(market, senders.acknowledged, pushed))
            requests = market.sql("SELECT status, count(*) FROM cats_changerequest GROUP BY 1")
            retried = market.sql("SELECT count(*) FROM b2b_message WHERE attempts > 1")[0][0]

        faults += [f"{each} outlived the server" for each in market.orphans()]
        audit = home.start("audit", stdout=subprocess.PIPE)
        report = audit.communicate()[0]
        faults += [f"The audit failed: {report[:500]}"] if audit.returncode else []
        log = market.log.read_text()
        faults += ["The log holds a key"] if any(key in log for key in issued) else []

    print("Sent:", dict(Counter(each.group for each in senders.acknowledged)))
    print("Answers:", dict(senders.answers))
    print("Kills:", dict(Counter(victim for victim, _ in plan)))
    print("Aimed:", dict(Counter(when for _, when in plan if when)))
    print(f"Change requests: {dict(requests)}. Messages cut off while being applied: {retried}")
    print(*report.splitlines()[-5:], f"{time.monotonic() - started:.0f} seconds", sep="\n")
    return faults
