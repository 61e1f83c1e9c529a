"""A real server and its workers, while another process is in the middle of a write."""

import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

from tests.support import files, messages, requests
from tests.support.gateways import codes, statuses
from tests.support.homes import eventually
from tests.support.markets import FACTORY, SITE, WORKED_EXAMPLE

_WRITE = f"""
from registry.core import audit
with audit.recording(actor="test", channel="test", locking=["{FACTORY}"]) as entry:
    print(entry.recorded_at.isoformat(), flush=True)
    input()
"""


def test_the_market_goes_on_beside_a_write_and_those_who_wait_for_it(home):
    home.prepare().run("clock", "set", "2026-11-10T09:00")
    home.run("load", WORKED_EXAMPLE)
    before = home.run("clock").stdout.strip()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with home.serving() as web, home.start("shell", "-v0", "-c", _WRITE, **pipes) as writer:
        rival, winner, mdp = (home.gateway(web, p) for p in ("RETAILA", "RETAILC", "METERMDP"))
        began, is_over = writer.stdout.readline().strip(), threading.Event()

        def ask_again_and_again():
            answers = set()
            while not is_over.is_set():
                key = {"Authorization": f"Bearer {rival.key}"}
                answer = web.get(f"/api/v1/nmis/{SITE}/", params={"as_at": began}, headers=key)
                answers.add((answer.status_code, "still under way" in answer.text))
            return answers

        # As many queues as there are workers wait for the write, and as many readers as threads.
        rival.send(messages.transfer(FACTORY, to="RETAILA", on="2026-11-12"))
        readings = files.nem12(files.stream(FACTORY), files.day(on="20261109"))
        assert statuses(mdp.send(messages.meter_data(readings), group="MDMT"))[0] == "Accept"
        with ThreadPoolExecutor(8) as pool:
            readers = [pool.submit(ask_again_and_again) for _ in range(8)]
            try:
                winner.send(messages.transfer(on="2026-11-12"))
                assert codes(eventually(winner.collect)[0]) == [0]
                winner.send(requests.standing_data_request(SITE), group="NMID")
                assert eventually(winner.collect)[0].tag == "NMIStandingDataResponse"
                assert web.get("/healthz").status_code == 200
            finally:
                is_over.set()
        assert set().union(*(each.result() for each in readers)) == {(503, True)}
        assert "RETAILA" in home.run("settle", "2026-11-08", "2026-11-08", "--as-at", before).stdout
        assert {each.tag for each in mdp.collect()} == {"CATSNotification"}

        writer.communicate("\n")
        eventually(lambda: "1" in [each.findtext("AcceptedCount") for each in mdp.collect()])
        eventually(lambda: "CATSChangeResponse" in [each.tag for each in rival.collect()])
