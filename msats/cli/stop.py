from argparse import Namespace

from msats.site import home, startup


def run(options: Namespace) -> None:
    stopped = startup.stop_services()
    print(f"Stopped {' and '.join(stopped)}." if stopped else f"Nothing runs in {home.path()}.")
