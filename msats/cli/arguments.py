"""The commands and their flags. These are a public contract."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from registry.codes import JURISDICTIONS
from registry.core.files import cells
from registry.core.market_time import MARKET_TIME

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


_RUN_TYPES = ("trial", "preliminary", "final", "revision0", "revision1", "revision2", "special")


def _day(text: str) -> date:
    try:
        day = cells.parse_date(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from error
    _check_year(day)
    return day


def _time(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not an ISO time like 2026-11-08T09:30") from None
    _check_year(instant)
    return instant if instant.tzinfo else instant.replace(tzinfo=MARKET_TIME)


def _check_year(day: date) -> None:
    if not 1998 <= day.year <= 2999:
        raise ArgumentTypeError("the year must be from 1998 to 2999")


def _whole(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 10 and lowest <= int(text) <= highest):
            raise ArgumentTypeError(f"{text!r} is not a whole number from {lowest} to {highest}")
        return int(text)

    return parse


def _dollars(text: str) -> Decimal:
    try:
        amount = cells.parse_number(text, places=6, decimal_comma=False)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from error
    if amount < 0:
        raise ArgumentTypeError("it cannot be below zero")
    return amount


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

    def add_as_at(each: ArgumentParser) -> None:
        each.add_argument(
            "--as-at", type=_time, metavar="TIME", help="use only what was known at this time"
        )

    for serve in (
        command("serve", "run the web server, the workers and the scheduler"),
        command("web", "run only the web server"),
    ):
        serve.add_argument("--port", type=_whole(1, 65535), default=8000, help="default: 8000")
        serve.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1")
        serve.add_argument(
            "--ftp-port", type=_whole(1, 65535), metavar="N", help="also serve FTP and FTPS"
        )
    command("worker", "run only the workers, which also push messages")
    command("scheduler", "run only the scheduler")

    demo = command("demo", "build a market, and play it until a week is billed")
    demo.add_argument(
        "--if-empty", action="store_true", help="do nothing unless the market is an empty sandbox"
    )

    demo.add_argument(
        "--nmis", type=_whole(20, 2_000_000), default=70, metavar="N", help="default: 70"
    )
    demo.add_argument(
        "--seed", type=_whole(0, 10**9 - 1), default=1, metavar="S", help="default: 1"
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
    simulate.add_argument("participants", nargs="*", metavar="PARTICIPANT")
    simulate.add_argument("--all-but", action="store_true", help="take every other participant")
    simulate.add_argument("--off", action="store_true", help="stop playing them")
    simulate.add_argument(
        "--object", default="", metavar="CODE", help="object on this ground wherever they may"
    )
    simulate.add_argument(
        "--compete",
        type=_whole(0, 100),
        metavar="RATE",
        help="have each retailer lodge this many transfers and secondary points a day; 0 stops it",
    )
    simulate.add_argument(
        "--seed", type=_whole(0, 10**9 - 1), default=0, help="with --compete: what they lodge"
    )

    load = command(
        "load", "load market folders, meter data, prices or AEMO's files: all or nothing"
    )
    load.add_argument("paths", nargs="+", type=Path, metavar="PATH")

    case = _whole(1, 10**9)
    export = command("export", "write the registry as a market folder, or a participant's files")
    export.add_argument("folder", type=Path, metavar="DIR")
    add_as_at(export)
    export.add_argument(
        "--for",
        dest="participant",
        metavar="PARTICIPANT",
        help="write all that it would hold for a run, in AEMO's formats",
    )
    export.add_argument("--run", type=case, metavar="RUN", help="with --for; default: the latest")

    shadow = command("shadow", "make an empty home a participant's shadow, or say whose it is")
    shadow.add_argument("participant", nargs="?", metavar="PARTICIPANT")

    reconcile = command("reconcile", "hold a shadow's settlement against AEMO's figures")
    reconcile.add_argument("from_date", type=_day, metavar="FROM")
    reconcile.add_argument("to_date", type=_day, metavar="TO")
    reconcile.add_argument(
        "--out", type=Path, metavar="DIR", help="write the differences here, as CSV and a workbook"
    )
    reconcile.add_argument(
        "--tolerance",
        type=_dollars,
        default=Decimal("0.05"),
        metavar="DOLLARS",
        help="for each TNI and day; default: 0.05",
    )
    reconcile.add_argument(
        "--version", type=_whole(0, 10**9 - 1), metavar="N", help="default: AEMO's latest"
    )

    validate = command("validate", "check aseXML, or any file that load takes, with no database")
    validate.add_argument("files", nargs="+", type=Path, metavar="FILE")
    validate.add_argument("--strict", action="store_true", help="read meter data as the hub does")
    printed = validate.add_mutually_exclusive_group()
    printed.add_argument("--totals", action="store_true", help="print only each stream's total")
    printed.add_argument("--json", action="store_true", help="print each valid file as JSON")

    settle = command("settle", "settle some days on Celery workers")
    settle.add_argument("from_date", type=_day, metavar="FROM")
    settle.add_argument("to_date", type=_day, metavar="TO")
    settle.add_argument("--out", type=Path, metavar="DIR", help="write the results here as CSV")
    add_as_at(settle)
    settle.add_argument(
        "--type",
        choices=_RUN_TYPES,
        default="trial",
        help="all but a trial bill one Sunday to Saturday",
    )
    settle.add_argument(
        "--method",
        choices=["gross", "net", "differencing"],
        help="force a method, whatever the day",
    )
    settle.add_argument(
        "--shards", type=_whole(1, 10_000), metavar="N", help="how many parts to sum the NMIs in"
    )

    cancels = command("runs", "list the latest settlement runs and the next, or cancel one")
    cancels.add_subparsers(dest="action").add_parser("cancel", help="stop a run").add_argument(
        "run", type=case, metavar="RUN"
    )

    nights = command("nights", "list the night's jobs, or retry or skip one that failed")
    actions = nights.add_subparsers(dest="action")
    for name, about in (("retry", "try a failed job again"), ("skip", "give up a failed job")):
        actions.add_parser(name, help=about).add_argument("job", type=case, metavar="JOB")

    explain = command("explain", "show each step from an NMI's readings to dollars")
    explain.add_argument("nmi", metavar="NMI")
    explain.add_argument("day", type=_day, metavar="DAY")
    explain.add_argument(
        "period", nargs="?", type=_whole(1, 288), metavar="PERIOD", help="default: the whole day"
    )
    explain.add_argument(
        "--run", type=case, metavar="RUN", help="default: the one in force, or the latest"
    )
    explain.add_argument("--json", action="store_true", help="print it as the API gives it")

    statement = command("statement", "show a participant's statement, with each item's working")
    statement.add_argument("participant", metavar="PARTICIPANT")
    statement.add_argument("day", type=_day, metavar="DAY", help="any day of the billing period")
    statement.add_argument(
        "--run", type=case, metavar="RUN", help="default: the one in force, or the latest"
    )

    reliability = command(
        "reliability", "list the reliability gap periods, or show one's liable shares and debts"
    )
    reliability.add_argument("reference", nargs="?", metavar="GAP", help="its reference")
    reliability.add_argument(
        "--for", dest="participant", metavar="PARTICIPANT", help="show only what it may see"
    )
    reliability.add_argument("--out", type=Path, metavar="DIR", help="write the figures as CSV")
    add_as_at(reliability)

    compare = command("compare", "say what moved between two runs, and why")
    compare.add_argument("old", type=case, metavar="RUN")
    compare.add_argument("new", type=case, metavar="RUN")
    compare.add_argument("--out", type=Path, metavar="DIR", help="write every movement here as CSV")

    ufe = command("ufe", "show UFE by local area and week, and flag outliers")
    ufe.add_argument("from_date", nargs="?", type=_day, metavar="FROM")
    ufe.add_argument("to_date", nargs="?", type=_day, metavar="TO")

    residue = command("residue", "show the inter-regional residue, from flows and prices alone")
    residue.add_argument(
        "from_date", nargs="?", type=_day, metavar="FROM", help="default: all days"
    )
    residue.add_argument("to_date", nargs="?", type=_day, metavar="TO", help="default: FROM")
    residue.add_argument(
        "--files", nargs="+", type=Path, metavar="PATH", help="use these, and not what is loaded"
    )
    residue.add_argument("--periods", action="store_true", help="print each period's, as CSV")
    residue.add_argument("--out", type=Path, metavar="DIR", help="write each period's here as CSV")
    add_as_at(residue)

    networks = command("network-billing", "print a run's energy and demand by NMI and tariff")
    networks.add_argument("run", type=case, metavar="RUN")
    networks.add_argument(
        "--window", type=_whole(5, 1440), default=30, metavar="MINUTES", help="default: 30"
    )
    networks.add_argument(
        "--for", dest="participant", metavar="PARTICIPANT", help="only its rows, as LNSP or FRMP"
    )
    networks.add_argument("--out", type=Path, metavar="DIR", help="write the CSV file here instead")

    apikey = command("apikey", "issue a participant's key, and print only the key")
    apikey.add_argument("participant", metavar="PARTICIPANT")
    apikey.add_argument(
        "--rotate",
        type=_whole(0, 90 * 24),
        metavar="HOURS",
        help="and stop its other keys after this overlap",
    )

    send = command("send", "hand an aseXML message to the hub as its sender, and print the reply")
    send.add_argument("file", type=Path, metavar="FILE")

    inbox = command("inbox", "list the messages that are waiting for participants")
    inbox.add_argument("participant", nargs="?", metavar="PARTICIPANT", help="default: everyone")
    inbox.add_argument("--show", action="store_true", help="print the messages, and not a list")
    inbox.add_argument("--acknowledge", action="store_true", help="then take them off the queue")

    gateway = command("gateway", "show or change where and how the hub reaches a participant")
    gateway.add_argument("participant", metavar="PARTICIPANT")
    gateway.add_argument(
        "settings", nargs="*", metavar="NAME=VALUE", help="an empty VALUE restores the default"
    )

    command("codes", "print the change reason codes and their rules, as Markdown")

    bulk = command("bulk", "change every NMI that has some retailer, role holder, TNI or DLF code")
    bulk.add_argument("what", metavar="WHAT", help="rolr-event, tni, dlf, or a role such as MDP")
    bulk.add_argument("old", metavar="OLD")
    bulk.add_argument(
        "new", nargs="?", default="", metavar="NEW", help="in a rolr-event, for NMIs with no ROLR"
    )
    bulk.add_argument("--from", dest="from_date", type=_day, required=True, metavar="DAY")
    bulk.add_argument("--jurisdiction", choices=JURISDICTIONS, help="default: all")
    bulk.add_argument(
        "--accelerate", action="store_true", help="in a rolr-event, complete open transfers early"
    )
    bulk.add_argument("--preview", action="store_true", help="try it, and change nothing")

    installs = command("xsd", "list the official aseXML releases that are installed")
    install = installs.add_subparsers(dest="action").add_parser(
        "install", help="from a zip or a folder"
    )
    install.add_argument("path", type=Path, metavar="PATH")

    moves = command("clock", "show or move a sandbox's clock").add_subparsers(dest="move")
    moves.add_parser(
        "set", help="move to an ISO time; UTC+10 unless it says otherwise"
    ).add_argument("instant", type=_time, metavar="TIME")
    moves.add_parser("advance", help="move forward by whole days").add_argument(
        "days", type=_whole(0, 10**6), metavar="DAYS"
    )

    command("audit", "check the registry, every acknowledged transaction and every run")

    backup = command("backup", "write the whole market to a new file")
    restore = command("restore", "fill an empty market from a backup")
    for each in (backup, restore):
        each.add_argument("file", type=Path, metavar="FILE")

    snapshots = command("snapshot", "list, save or go back to a sandbox's snapshots")
    actions = snapshots.add_subparsers(dest="action")
    for action, summary in (
        ("save", "keep the market as it is now, in place of any snapshot of this name"),
        ("restore", "put the market and its clock back as they were"),
    ):
        actions.add_parser(action, help=summary).add_argument("name", metavar="NAME")

    command("stop", "stop the embedded services")
    return root
