"""The whole product: real commands, sockets, PostgreSQL, Valkey and Celery workers."""

import re
import shlex
import signal
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import psutil
import psycopg
import pytest
import redis

from tests.support import files, reference, results
from tests.support.gateways import codes, statuses
from tests.support.homes import Home, eventually
from tests.support.markets import SCENARIOS, SITE, WORKED_EXAMPLE
from tests.support.messages import message, meter_data, transfer


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("worked-example", "2026-11-08", "2026-11-08"),
        ("flexible-trading", "2026-11-08", "2026-11-10"),
        ("real-week", "2026-01-25", "2026-01-31"),
    ],
)
def test_a_scenario_settles_to_its_expected_files_with_one_shard_or_many(home, name, first, last):
    scenario = reference.path(f"scenarios/{name}") if name == "real-week" else SCENARIOS / name
    home.prepare()
    home.run("clock", "set", "2026-12-01")
    home.run("load", scenario / "given")
    for shards in ("1", "13"):
        home.run("settle", first, last, "--out", shards, "--shards", shards)
    results.assert_matches(home.folder / "1", scenario / "expected")
    assert results.rows(home.folder / "1/flagged_readings.csv") == []
    for path in (home.folder / "1").iterdir():
        assert path.read_bytes() == (home.folder / "13" / path.name).read_bytes()


def test_a_transfer_sent_twice_is_processed_once_and_the_new_retailer_pays(home):
    home.prepare()
    home.run("clock", "set", "2026-11-05T09:00")
    home.run("load", *WORKED_EXAMPLE.glob("*.csv"))
    with home.serving() as web:
        winner, loser, mdp = (
            home.gateway(web, each) for each in ("RETAILC", "RETAILA", "METERMDP")
        )
        text = message("RETAILC", transfer(SITE, "RETAILC", "2026-11-09"))
        with ThreadPoolExecutor(4) as pool:
            replies = list(pool.map(winner.post, [text] * 4))
        assert [statuses(reply) for reply in replies] == [["Accept", "Accept"]] * 4
        assert sorted(len(reply.xpath("//@duplicate")) for reply in replies) == [0, 2, 2, 2]
        response, *notifications = eventually(winner.collect)
        assert (codes(response), len(notifications)) == ([0], 2)

        assert home.run("clock", "advance", "6").stdout.startswith("2026-11-11T09:0")
        assert (winner.notices(), loser.notices()) == (["FRMP N COM"], ["FRMP C COM"])
        assert mdp.notices() == ["MDP C REQ", "MDP C PEND", "MDP C COM"]

        sunday = next((WORKED_EXAMPLE / "meter_data").iterdir()).read_text()
        monday = sunday.replace("300,20261108", "300,20261109")
        # Sent in chunks, as a gateway that streams its body would.
        body = message("METERMDP", meter_data(sunday), meter_data(monday), group="MTRD").encode()
        assert statuses(mdp.post(iter([body[:99], body[99:]]), "MTRD")) == ["Accept"] * 3
        assert [each.findtext("AcceptedCount") for each in eventually(mdp.collect)] == ["9", "9"]

        (home.folder / "prices.csv").write_text(files.price_and_demand("2026-11-08", "2026-11-09"))
        home.run("load", "prices.csv")
        home.run("settle", "2026-11-08", "2026-11-09", "--out", "out")

    rows = results.rows(home.folder / "out/energy.csv")
    payers = {
        (r["settlement_date"], r["participant_id"]) for r in rows if r["amount"] == "-34.57800000"
    }
    assert payers == {("2026-11-08", "RETAILA"), ("2026-11-09", "RETAILC")}
    totals = {row["participant_id"]: row for row in results.rows(home.folder / "out/totals.csv")}
    assert Decimal(totals["RETAILC"]["energy_amount"]) == Decimal("-9958.46")


def test_the_server_gets_over_a_lost_broker_and_a_dead_worker_and_runs_the_night(home):
    home.prepare()
    home.run("clock", "set", "2026-11-05T09:00")
    home.run("load", *WORKED_EXAMPLE.glob("*.csv"))
    with home.serving() as web:
        winner = home.gateway(web, "RETAILC")
        children = psutil.Process(home.server.pid).children
        (worker,) = (child for child in children() if child.name() == "msats worker")
        worker.send_signal(signal.SIGKILL)
        redis.Redis(unix_socket_path=str(home.path / "run/valkey.sock")).shutdown(nosave=True)
        assert statuses(winner.send(transfer(on="2026-11-06"))) == ["Accept", "Accept"]
        assert codes(eventually(winner.collect)[0]) == [0]

        home.run("clock", "set", "2026-11-05T23:59:58")
        assert eventually(winner.notices) == ["FRMP N COM"]

        port = str(web.base_url.port)
        assert "Cannot listen" in home.run("serve", "--port", port, status=1).stderr
        running = children(recursive=True)
    assert home.server.returncode == 0
    eventually(lambda: not any(each.is_running() and each.status() != "zombie" for each in running))


def interrupt_a_demo_and_finish_it(home):
    """Returns what the second command printed."""
    home.prepare().run("clock", "set", "2026-12-01T12:00")
    demo = home.start("demo", "--nmis", 20)
    dsn = f"host={home.path}/run/postgres user=msats dbname=postgres"
    with psycopg.connect(dsn, autocommit=True) as database:
        eventually(lambda: database.execute("SELECT 1 FROM mdm_delivery").fetchone())
        demo.terminate()
        assert demo.wait(30) == 130
        # Its user comes back after the day of the preliminary run has passed. So the clock is
        # four days on, and the last record time is four days old.
        database.execute("UPDATE registry_clock SET ahead_by = ahead_by + interval '4 days'")
        earlier = "last_value - 4 * 86400e6::bigint"
        database.execute(f"SELECT setval('registry_last_time', {earlier}) FROM registry_last_time")
        printed = home.run("demo", "--if-empty").stdout
        sent = "SELECT count(*), count(DISTINCT message_id) FROM b2b_message WHERE sender = %s"
        for sender in ("RETAILB", "METERMDP"):
            messages, distinct = database.execute(sent, [sender]).fetchone()
            assert messages == distinct >= 4
    assert "has 20 NMIs" in printed and "2026-11-15 to 2026-11-21" in printed
    assert home.run("clock").stdout.startswith("2026-12-01T12:0")
    return printed


def check_the_bill_as_the_demo_says(home, printed):
    printed = printed.replace("/tmp/", f"{home.folder}/")
    export, *in_the_shadow = re.findall(r"^  (?:MSATS_HOME=\S+ )?msats (.*)", printed, re.MULTILINE)
    home.run(*shlex.split(export))
    with Home() as shadow:
        shadow.prepare()
        *_, reconciled, _ = (shadow.run(*shlex.split(each)).stdout for each in in_the_shadow)
    assert "AEMO's figures agree with ours" in reconciled


def check_the_portal_login_and_key(web, printed):
    web.cookies.clear()
    web.get("/portal/login/")
    name, password = re.findall(r"Username: (\S+)\n  Password: (\S+)", printed)[1]
    login = {"username": name, "password": password}
    login["csrfmiddlewaretoken"] = web.cookies["csrftoken"]
    assert web.post("/portal/login/", data=login).status_code == 302
    assert "HEDGE1" in web.get("/portal/reallocations/").text
    key = {"Authorization": f"Bearer {re.search(r'msats_[0-9a-f]+', printed)[0]}"}
    assert "RETAILB" in web.get("/api/v1/statements/", headers=key).text


def test_the_demo_leads_to_a_working_admin_with_a_settled_week(home):
    """One demo serves for all that needs real commands, since it takes long to play."""
    printed = interrupt_a_demo_and_finish_it(home)
    check_the_bill_as_the_demo_says(home, printed)
    home.run("audit")
    for name in ("FLEXCO", "GENCO", "RETAILA", "RETAILB", "RETAILC", "HARBOUR", "VALLEY"):
        assert re.search(rf"^{name} .*\d$", printed, re.MULTILINE)
    assert home.run("demo", "--if-empty").stdout == ""
    assert "needs an empty market" in home.run("demo", status=1).stderr
    home.run("export", "market")
    assert "4103900001,FRMP,RETAILB," in (home.folder / "market/roles.csv").read_text()

    with home.serving() as web:
        page = web.get("/admin/", follow_redirects=True)
        login = {
            "username": "admin",
            "password": re.search(r"Password: (\S+)", printed)[1],
            "csrfmiddlewaretoken": web.cookies["csrftoken"],
        }
        assert "Settlement" in web.post(page.url, data=login, follow_redirects=True).text
        final = re.search(r"^Run (\d+):", printed, re.MULTILINE)[1]
        run = web.get(f"/admin/settlement/run/{final}/change/").text
        assert "Issued" in run
        assert re.search(r"^RETAILA .* (\S+)$", printed, re.MULTILINE)[1] in run.replace("$", "")
        assets = re.findall(r'(?:src|href)="([^"]+\.(?:css|js))"', run)
        assert {(each[:8], web.get(each).status_code) for each in assets} == {("/static/", 200)}
        check_the_portal_login_and_key(web, printed)
