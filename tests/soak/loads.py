"""Large loads that run beside the traffic. One that is cut off must leave nothing."""

import subprocess
import threading
import time

from tests.soak import traffic
from tests.support import files


class Load:
    """New NMIs with a day of readings, and readings at two NMIs that the traffic is about."""

    def __init__(self, market, number, size):
        self.market, self.prefix, self.size = market, f"41{50 + number}0", size
        self.folder, self.faults, self.tries = market.home.folder / f"load-{number}", [], 0
        nmis = [f"{self.prefix}{each:05}" for each in range(size)]
        traffic.write_market(self.folder, nmis, since="2026-11-09")
        day = files.day("0.1", on="20261109", tail=f"A,,,202611100000{number:02},")
        records = (each for nmi in nmis + traffic.NMIS[:2] for each in (files.stream(nmi), day))
        (self.folder / "meter_data").mkdir()
        (self.folder / "meter_data/readings.csv").write_text(files.nem12(*records))

    def start(self):
        self.tries += 1
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        return self.market.home.start("load", self.folder, **quiet)

    def finish(self, process):
        """Returns whether it is stored."""
        errors = process.communicate()[1]
        counts = self.market.sql(
            f"SELECT (SELECT count(*) FROM registry_nmi WHERE nmi LIKE '{self.prefix}%'),"
            f" (SELECT count(*) FROM mdm_intervalday WHERE nmi LIKE '{self.prefix}%')"
        )[0]
        # The database may have been killed between the commit and its answer.
        allowed = [(self.size, self.size), *([(0, 0)] if process.returncode else [])]
        if counts not in allowed or "Traceback" in errors:
            self.faults.append(f"A load exited {process.returncode} with {counts}: {errors[-500:]}")
        return bool(counts[0] or self.faults)

    def in_background(self):
        def until_stored():
            while self.tries < 100 and not self.finish(self.start()):
                time.sleep(1)
            self.faults += ["A load never got through"] * (self.tries >= 100)

        self.thread = threading.Thread(target=until_stored, daemon=True)
        self.thread.start()
