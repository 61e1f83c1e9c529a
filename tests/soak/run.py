"""One soak. The seed fixes the messages and the order of the faults, though not their instants."""

import random
import signal
import subprocess
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from datetime import timedelta

from tests.soak import traffic, verdict
from tests.soak.loads import Load
from tests.soak.pauses import Pauses
from tests.soak.victims import SUSPENDED, VICTIMS, Market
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
    + (SELECT count(*) FROM registry_nightjob WHERE state = 'pending')
    + (SELECT count(*) FROM b2b_queueitem WHERE recipient = '{traffic.IS_PUSHED_TO}'
        AND service = 'B2B' AND done_at IS NULL)
"""


def _plan(count, dice):
    """Half are plain kills, of every victim in turn. Each tenth of the rest is one other kind."""
    plan = []
    for n in range(-(-count // 10)):
        victims = ("bulk-worker child", "postgres", "bulk-worker", "serve")
        plan += [
            (_kill_in_a_night, victims[n % 4]),
            (_kill_in_a_settlement, victims[(n + 1) % 4]),
            (_suspend_in_a_write, ("load", "worker child")[n % 2]),
            (_suspend, SUSPENDED[n % len(SUSPENDED)]),
            (_restart, "web"),
        ]
    plan += [(_kill, VICTIMS[n % len(VICTIMS)]) for n in range(count - len(plan))]
    dice.shuffle(plan)
    return plan


@contextmanager
def _caught_midway(market, table, begin, mode="SHARE"):
    """Hold a table that the work reaches late in its transaction. Yields those that wait for it."""
    waiting = f"SELECT pid FROM pg_locks WHERE NOT granted AND relation = '{table}'::regclass"
    with closing(market.connect()) as holder:
        holder.execute(f"LOCK TABLE {table} IN {mode} MODE")
        begin()
        yield eventually(lambda: market.sql(waiting), PATIENCE)


def _kill(market, senders, victim):
    market.kill(victim)


def _restart(market, senders, victim):
    market.restart_web()


def _kill_in_a_night(market, senders, victim):
    def pass_midnight():
        senders.today += timedelta(days=1)
        market.sql(
            "UPDATE registry_clock"
            f" SET ahead_by = '{senders.today} 09:00+10'::timestamptz - clock_timestamp()"
        )

    # Not in the night before this one, which was cut off and is being run again.
    done = (
        f"SELECT 1 FROM registry_clock WHERE last_night_date = '{senders.today}'"
        " AND NOT EXISTS (SELECT FROM registry_nightjob WHERE state <> 'done')"
    )
    eventually(lambda: senders.today == traffic.FIRST_DAY or market.sql(done), PATIENCE)
    with _caught_midway(market, "billing_account", pass_midnight, "ACCESS EXCLUSIVE"):
        market.kill(victim)


def _kill_in_a_settlement(market, senders, victim):
    table = market.dice.choice(["settlement_shardday", "settlement_total"])
    with _caught_midway(market, table, lambda: market.home.run("shell", "-v0", "-c", _SETTLE)):
        market.kill(victim)


def _suspend(market, senders, victim):
    """Some come back before they are given up, and some after."""
    with market.suspending(victim):
        time.sleep(market.dice.uniform(0.2, 2) * market.silent_seconds)


def _suspend_in_a_write(market, senders, victim):
    """It stays suspended until the market has freed its locks, which must be within a minute."""

    def is_freed(pids):
        return not market.sql(f"SELECT 1 FROM pg_locks WHERE pid IN ({pids})")

    with ExitStack() as stack:
        if victim == "load":
            market.loads.append(load := Load(market, len(market.loads), 20))
            table, started = "registry_datastream", []
            with _caught_midway(market, table, lambda: started.append(load.start())):
                own = f"SELECT pid FROM pg_stat_activity WHERE query LIKE 'COPY \"{table}%'"
                pids = eventually(lambda: market.sql(own + " AND wait_event_type = 'Lock'"))
                started[0].send_signal(signal.SIGSTOP)
                stack.callback(load.finish, started[0])
                stack.callback(started[0].send_signal, signal.SIGCONT)
        else:
            with _caught_midway(market, "cats_statuschange", lambda: None) as pids:
                stack.enter_context(market.suspending(victim))
        eventually(lambda: is_freed(", ".join(str(pid) for (pid,) in pids)), 60)


def soak(*, messages, faults, seed, silent_seconds=12):
    """Returns what went wrong, and prints what happened."""
    dice, started = random.Random(seed), time.monotonic()
    settings = {"MSATS_HUB_HIGH_MARK": "1000000", "MSATS_WORKERS": "2"}
    settings["MSATS_SILENT_SECONDS"] = str(silent_seconds)
    with Home(**settings).prepare() as home, Listener() as listener:
        listener.respond = lambda post: (200, receipt_for(post.body), {})
        traffic.write_market(home.folder / "more")
        home.run("clock", "set", f"{traffic.FIRST_DAY}T09:00")
        home.run("load", traffic.WORKED_EXAMPLE)
        home.run("load", home.folder / "more")
        home.run("gateway", traffic.IS_PUSHED_TO, f"b2b_url={listener.url}")
        issued = home.run("shell", "-v0", "-c", _KEYS + _SETTLE).stdout.split()
        keys, plan = dict(zip(traffic.SENDERS, issued, strict=True)), _plan(faults, dice)

        with Market(home, dice, silent_seconds) as market:
            market.loads.append(large := Load(market, 0, messages))
            eventually(lambda: market.sql(_UNFINISHED) == [(0,)], PATIENCE)
            with traffic.Traffic(url=market.url, keys=keys, count=messages, seed=seed) as senders:
                pauses = Pauses(market, senders)
                for number, (cause, victim) in enumerate(plan, 1):
                    if number == faults // 3:
                        large.in_background()
                    eventually(lambda: market.sql(_UNFINISHED)[0][0] < _BACKLOG, PATIENCE)
                    # The senders stay a little ahead, so that each fault meets traffic.
                    senders.allowed = messages * (number + 1) // (faults + 1)
                    due = int(messages * (number - dice.random() / 2) / (faults + 1))
                    eventually(market.is_healthy, PATIENCE)
                    eventually(lambda due=due: len(senders.acknowledged) >= due, PATIENCE)
                    cause(market, senders, victim)
                    seconds, count = time.monotonic() - started, len(senders.acknowledged)
                    print(f"{seconds:5.0f} s {count:6} sent: {_name(cause)} {victim}", flush=True)
                eventually(lambda: len(senders.acknowledged) == messages, PATIENCE)
            eventually(market.is_healthy, PATIENCE)
            eventually(lambda: not large.thread.is_alive(), PATIENCE + messages / 20)
            eventually(lambda: market.sql(_UNFINISHED) == [(0,)], PATIENCE + messages / 20)
            pushed = {post.body for post in listener.taken()}
            found = senders.faults + list(verdict.faults(market, senders.acknowledged, pushed))
            found += pauses.faults() + [each for load in market.loads for each in load.faults]
            requests = market.sql("SELECT status, count(*) FROM cats_changerequest GROUP BY 1")
            retried = market.sql("SELECT count(*) FROM b2b_message WHERE attempts > 1")[0][0]

        found += [f"{each} outlived the server" for each in market.orphans()]
        audit = home.start("audit", stdout=subprocess.PIPE)
        report = audit.communicate()[0]
        found += [f"The audit failed: {report[:500]}"] if audit.returncode else []
        log = market.log.read_text()
        found += ["The log holds a key"] if any(key in log for key in issued) else []

    print("Sent:", dict(Counter(each.group for each in senders.acknowledged)))
    print("Answers:", dict(senders.answers))
    print("Faults:", dict(Counter(_name(cause) for cause, _ in plan)))
    print(f"The load of {large.size:,} NMIs was started {large.tries} times")
    print(f"The longest wait for an acknowledgement was {pauses.longest:.1f} s")
    print(f"Change requests: {dict(requests)}. Messages tried more than once: {retried}")
    print(*report.splitlines()[-5:], f"{time.monotonic() - started:.0f} seconds", sep="\n")
    return found


def _name(cause):
    return cause.__name__.replace("_", " ").strip()
