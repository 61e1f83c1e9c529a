from argparse import Namespace

from django.conf import settings

from msats.cli import settle, terminal
from msats.sandbox import demo
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from msats.site.processes import child_processes


def run(options: Namespace) -> None:
    if options.if_empty and not (settings.SANDBOX and demo.is_playable()):
        return
    demo.check_ready()
    with child_processes.workers() as tend, terminal.progress() as show:
        story = demo.play(size=options.nmis, seed=options.seed, prices=options.prices, on_step=show)
        started = lifecycle.start(
            from_date=story.first_day, to_date=story.last_day, type=Run.Type.FINAL, actor=demo.ACTOR
        )
        result = settle.follow(started, tend, show)
    print(
        f"The demo market has {demo.size():,} NMIs: homes, businesses and a solar farm.\n"
        f"Through the hub, {story.winner} won {story.nmi} from {story.loser} on "
        f"{story.transfer_date},\nand the MDP sent a week of readings.\n"
    )
    settle.summarise(result)
    _print_how_to_check_a_bill(story.winner, result)
    if login := demo.finish(result):
        print("\nWith `msats serve` running, log in to the admin. The password is shown only once.")
        print(f"  Username: {login[0]}\n  Password: {login[1]}\n")


def _print_how_to_check_a_bill(retailer: str, run: Run) -> None:
    files = f"/tmp/{retailer.lower()}-{run.from_date}"
    print(f"\nTo check {retailer}'s bill from only the files that it would hold:")
    print(f"  msats export {files} --for {retailer} --run {run.pk}")
    for command in (
        f"shadow {retailer}",
        f"load {files}",
        f"reconcile {run.from_date} {run.to_date}",
        "stop",
    ):
        print(f"  MSATS_HOME={files}-shadow msats {command}")
