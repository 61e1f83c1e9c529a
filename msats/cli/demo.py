from argparse import Namespace

from django.conf import settings

from msats.cli import settle, terminal
from msats.sandbox import demo
from msats.settlement import runs
from msats.site import processes


def run(options: Namespace) -> None:
    if options.if_empty and not (settings.SANDBOX and demo.is_playable()):
        return
    demo.check_ready()
    with terminal.progress() as show, processes.workers() as tend:
        story = demo.play(tend_workers=tend, on_step=show)
        started = runs.start(from_date=story.first_day, to_date=story.last_day, actor=demo.ACTOR)
        result = settle.follow(started, tend, show)
    home = story.transferred
    print(
        f"The demo market has {story.nmi_count} NMIs: solar homes, an embedded network, a solar "
        "farm,\nand a factory whose battery FLEXCO trades at a secondary settlement point.\n"
        f"Through the hub, {story.winner} won {home.nmi} from {home.roles['FRMP']} on "
        f"{story.transfer_date},\nand the MDP sent a week of five-minute readings.\n"
    )
    settle.summarise(result)
    if login := demo.finish():
        print("\nWith `msats serve` running, log in to the admin. The password is shown only once.")
        print(f"  Username: {login[0]}\n  Password: {login[1]}\n")
