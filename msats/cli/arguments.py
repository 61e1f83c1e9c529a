"""The commands and their flags, which are a public contract. `settlement_arguments` has more."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from msats.cli import settlement_arguments
from msats.cli.argument_types import add_as_at, day, row_id, time, whole
from registry.codes import JURISDICTIONS

# Django's own commands that are passed through, and whether each needs the tables.
DJANGO_COMMANDS = {
    "changepassword": True,
    "createsuperuser": True,
    "shell": True,
    "check": False,
    "makemigrations": False,
    "migrate": False,
    "showmigrations": False,
}


def parse(arguments: list[str]) -> Namespace:
    root = parser()
    options = root.parse_args(arguments)
    if options.command == "export":
        if options.run and not options.participant:
            root.error("export --run needs --for")
        if options.as_at and options.participant:
            root.error("export --for takes its instant from the run, so cannot have --as-at")
    if options.command == "residue" and options.as_at and options.files:
        root.error("residue --files reads no market, so cannot have --as-at")
    return options


def parser() -> ArgumentParser:
    root = ArgumentParser(
        prog="msats",
        description="An open registry, aseXML hub and settlement system for the NEM.",
        epilog=f"State lives in MSATS_HOME. Django's {', '.join(DJANGO_COMMANDS)} work too.",
        allow_abbrev=False,
    )
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    for serve in (
        command("serve", "run the web server, the workers and the scheduler"),
        command("web", "run only the web server"),
    ):
        serve.add_argument(
            "--port", type=whole(1, 65535), default=8000, help="the port for HTTP; default: 8000"
        )
        serve.add_argument(
            "--host", default="127.0.0.1", help="the address to listen on; default: 127.0.0.1"
        )
        serve.add_argument(
            "--ftp-port",
            type=whole(1, 65535),
            metavar="N",
            help="also serve FTP and FTPS on this port",
        )
    command("worker", "run only the workers, which also push messages")
    command("scheduler", "run only the scheduler")

    demo = command("demo", "build a market, and play it until a week is billed")
    demo.add_argument(
        "--if-empty", action="store_true", help="do nothing unless the market is an empty sandbox"
    )

    demo.add_argument(
        "--nmis",
        type=whole(20, 2_000_000),
        default=70,
        metavar="N",
        help="how many NMIs; default: 70",
    )
    demo.add_argument(
        "--seed",
        type=whole(0, 10**9 - 1),
        default=1,
        metavar="S",
        help="each seed gives another market; default: 1",
    )
    demo.add_argument(
        "--prices",
        nargs="+",
        type=Path,
        default=[],
        metavar="PATH",
        help="AEMO's price files, whose last whole week is played",
    )

    simulate = command(
        "simulate", "have the sandbox play some participants, or list those that it does"
    )
    simulate.add_argument(
        "participants", nargs="*", metavar="PARTICIPANT", help="the IDs of those to play"
    )
    simulate.add_argument(
        "--all-but", action="store_true", help="play every participant but those named"
    )
    simulate.add_argument("--off", action="store_true", help="stop playing those participants")
    simulate.add_argument(
        "--object",
        default="",
        metavar="CODE",
        help="have them object on this ground wherever they may",
    )
    simulate.add_argument(
        "--compete",
        type=whole(0, 100),
        metavar="RATE",
        help="have each retailer lodge this many transfers and secondary points a day; 0 stops it",
    )
    simulate.add_argument(
        "--seed",
        type=whole(0, 10**9 - 1),
        default=0,
        help="with --compete, each seed gives other requests; default: 0",
    )

    load = command(
        "load", "load market folders, meter data, prices or AEMO's files: all or nothing"
    )
    load.add_argument(
        "paths", nargs="+", type=Path, metavar="PATH", help="files, folders, zips or workbooks"
    )

    export = command("export", "write the registry as a market folder, or a participant's files")
    export.add_argument("folder", type=Path, metavar="DIR", help="the folder to write to")
    add_as_at(export)
    export.add_argument(
        "--for",
        dest="participant",
        metavar="PARTICIPANT",
        help="write all that this participant would hold for a run, in AEMO's formats",
    )
    export.add_argument(
        "--run", type=row_id, metavar="RUN", help="with --for, the run; default: the latest"
    )

    validate = command("validate", "check aseXML, or any file that load takes, with no database")
    validate.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="files, folders, zips or workbooks"
    )
    validate.add_argument("--strict", action="store_true", help="read meter data as the hub does")
    printed = validate.add_mutually_exclusive_group()
    printed.add_argument(
        "--totals", action="store_true", help="print only nmi,suffix,unit,total, in the file's unit"
    )
    printed.add_argument("--json", action="store_true", help="print each valid message as JSON")

    settlement_arguments.add_commands(command)

    nights = command("nights", "list the night's jobs, or retry or skip one that failed")
    actions = nights.add_subparsers(dest="action")
    for name, about in (("retry", "try a failed job again"), ("skip", "give up a failed job")):
        actions.add_parser(name, help=about).add_argument(
            "job", type=row_id, metavar="JOB", help="the job's number, from the list"
        )

    apikey = command("apikey", "issue a participant's key, and print only the key")
    apikey.add_argument(
        "participant", metavar="PARTICIPANT", help="its ID, or NEMMCO for the operator"
    )
    apikey.add_argument("--name", default="", help="what it is for, to know it by in lists")
    apikey.add_argument(
        "--rotate",
        type=whole(0, 90 * 24),
        metavar="HOURS",
        help="also stop its other keys after this many hours, up to 90 days",
    )

    send = command("send", "hand an aseXML message to the hub as its sender, and print the reply")
    send.add_argument("file", type=Path, metavar="FILE", help="an aseXML message")

    inbox = command("inbox", "list the messages that are waiting for participants")
    inbox.add_argument(
        "participant", nargs="?", metavar="PARTICIPANT", help="whose messages; default: everyone's"
    )
    inbox.add_argument("--show", action="store_true", help="print the messages, and not a list")
    inbox.add_argument(
        "--acknowledge",
        action="store_true",
        help="then accept the messages, which takes them off the queue",
    )

    gateway = command("gateway", "show or change where and how the hub reaches a participant")
    gateway.add_argument("participant", metavar="PARTICIPANT", help="the participant's ID")
    gateway.add_argument(
        "settings",
        nargs="*",
        metavar="NAME=VALUE",
        help="settings to change, by the names that are shown; an empty VALUE restores the default",
    )

    command("codes", "print the change reason codes and their rules, as Markdown")

    bulk = command("bulk", "change every NMI that has some retailer, role holder, TNI or DLF code")
    bulk.add_argument("what", metavar="WHAT", help="rolr-event, tni, dlf, or a role such as MDP")
    bulk.add_argument("old", metavar="OLD", help="the participant, TNI or DLF code to replace")
    bulk.add_argument(
        "new",
        nargs="?",
        default="",
        metavar="NEW",
        help="what replaces it; in a rolr-event, the retailer for NMIs that have no ROLR",
    )
    bulk.add_argument(
        "--from",
        dest="from_date",
        type=day,
        required=True,
        metavar="DAY",
        help="the first day of the change",
    )
    bulk.add_argument(
        "--jurisdiction", choices=JURISDICTIONS, help="change only the NMIs there; default: all"
    )
    bulk.add_argument(
        "--accelerate", action="store_true", help="in a rolr-event, complete open transfers early"
    )
    bulk.add_argument("--preview", action="store_true", help="try the change, and store nothing")

    installs = command("xsd", "list the official aseXML releases that are installed")
    install = installs.add_subparsers(dest="action").add_parser(
        "install", help="install a release from a zip or a folder"
    )
    install.add_argument("path", type=Path, metavar="PATH", help="a zip or a folder of schemas")

    moves = command("clock", "show or move a sandbox's clock").add_subparsers(dest="move")
    moves.add_parser(
        "set", help="move to an ISO time; UTC+10 unless it says otherwise"
    ).add_argument(
        "instant", type=time, metavar="TIME", help="the time to move to, such as 2026-11-08T09:30"
    )
    moves.add_parser("advance", help="move forward by whole days").add_argument(
        "days", type=whole(0, 10**6), metavar="DAYS", help="how many days to move forward"
    )

    command("audit", "check the registry, every acknowledged transaction and every run")

    backup = command("backup", "write the whole market to a new file")
    restore = command("restore", "fill an empty market from a backup")
    backup.add_argument("file", type=Path, metavar="FILE", help="the zip to write")
    restore.add_argument("file", type=Path, metavar="FILE", help="a zip that backup wrote")

    snapshots = command("snapshot", "list, save or go back to a sandbox's snapshots")
    actions = snapshots.add_subparsers(dest="action")
    for action, summary in (
        ("save", "keep the market as it is now, in place of any snapshot of this name"),
        ("restore", "put the market and its clock back as they were"),
    ):
        actions.add_parser(action, help=summary).add_argument(
            "name", metavar="NAME", help="the snapshot's name"
        )

    command("examples", "write the files that the tutorials use to a new folder").add_argument(
        "folder", type=Path, metavar="DIR", help="a new or an empty folder"
    )

    command("stop", "stop the embedded services")
    return root
