"""Has a release's commands fill a home with a market that is in the middle of its work."""

from dataclasses import dataclass
from pathlib import Path

from tests.releases import reading
from tests.support import files, gateways, messages

WEEK = [f"2026-11-{day:02}" for day in range(8, 15)]
NOW = "2026-11-16T09:00"
# RETAILC asks for both NMIs from this day. One request is open, and the other is not yet applied.
TRANSFER_DAY = "2026-11-18"
OPEN_NMI, WAITING_NMI = "4103000004", "4103000005"
SNAPSHOT = "released"


@dataclass(frozen=True)
class Stored:
    """What the release left behind, and what it said of it."""

    home: Path
    backup: Path
    market_folder: Path
    # The final run's files.
    results: Path
    operator_key: str
    retailer_key: str
    queue: list[str]
    answers: dict
    sync_operations: list[str]
    # Where a participant's copy of standing data has got to.
    cursor: str


def fill(home, tree):
    home.run("clock", "set", NOW)
    home.run("load", *_worked_example_for_a_week(tree, home.folder / "given"))
    operator_key = home.run("apikey", "NEMMCO").stdout.strip()
    retailer_key = home.run("apikey", "RETAILC").stdout.strip()
    home.run("settle", WEEK[0], WEEK[-1], "--type", "preliminary")
    home.run("settle", WEEK[0], WEEK[-1], "--type", "final", "--out", "results")
    transfer = messages.message("RETAILC", messages.transfer(OPEN_NMI, on=TRANSFER_DAY))
    (home.folder / "transfer.xml").write_text(transfer)
    home.run("send", "transfer.xml")

    with reading.web_alone(home) as web:
        retailer = reading.gateway(web, "RETAILC", retailer_key)
        reply = retailer.send(messages.transfer(WAITING_NMI, on=TRANSFER_DAY))
        assert set(gateways.statuses(reply)) == {"Accept"}
        queue = reading.queue(retailer)
        answers = reading.answers(web, operator_key, days=WEEK)
        sync_operations = reading.sync_operations(web, retailer_key)
        cursor = reading.api(web, operator_key, "changes/")["cursor"]
    home.run("export", "market")
    home.run("snapshot", "save", SNAPSHOT)
    home.run("backup", "market.zip")
    home.run("stop")
    return Stored(
        home=home.path,
        backup=home.folder / "market.zip",
        market_folder=home.folder / "market",
        results=home.folder / "results",
        operator_key=operator_key,
        retailer_key=retailer_key,
        queue=queue,
        answers=answers,
        sync_operations=sync_operations,
        cursor=cursor,
    )


def _worked_example_for_a_week(tree, folder):
    """The release's own copy, since today's may use columns that it never knew."""
    (given,) = tree.root.glob("**/worked-example/given")
    (sample,) = (given / "meter_data").iterdir()
    folder.mkdir()
    for day in WEEK:
        readings = sample.read_text().replace("300,20261108", f"300,{day.replace('-', '')}")
        (folder / f"{day}.csv").write_text(readings)
    # Not a round price, so that every amount has cents to lose.
    (folder / "prices.csv").write_text(files.price_and_demand(*WEEK, rrp="87.65432"))
    return [*sorted(given.glob("*.csv")), *sorted(folder.iterdir())]
