"""The flags of the commands that settle, bill, and look into a run. They are a public contract."""

from argparse import ArgumentParser
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from msats.cli.argument_types import add_as_at, day, dollars, row_id, whole

# Adds a command, given its name and its summary.
AddCommand = Callable[[str, str], ArgumentParser]

_RUN_TYPES = ("trial", "preliminary", "final", "revision0", "revision1", "revision2", "special")


def add_commands(command: AddCommand) -> None:
    _add_settling(command)
    _add_shadow(command)
    _add_analysis(command)
    _add_billing(command)


def _add_days(each: ArgumentParser) -> None:
    each.add_argument("from_date", type=day, metavar="FROM", help="the first day")
    each.add_argument("to_date", type=day, metavar="TO", help="the last day, which is included")


def _add_optional_days(each: ArgumentParser, *, default_last: str) -> None:
    each.add_argument(
        "from_date", nargs="?", type=day, metavar="FROM", help="the first day; default: all days"
    )
    each.add_argument(
        "to_date", nargs="?", type=day, metavar="TO", help=f"the last day; default: {default_last}"
    )


def _add_run(each: ArgumentParser) -> None:
    each.add_argument(
        "--run",
        type=row_id,
        metavar="RUN",
        help="the run's number; default: the run in force, or else the latest",
    )


def _add_out(each: ArgumentParser, about: str) -> None:
    each.add_argument("--out", type=Path, metavar="DIR", help=about)


def _add_settling(command: AddCommand) -> None:
    settle = command("settle", "settle some days on Celery workers")
    _add_days(settle)
    _add_out(settle, "write the results here as CSV")
    add_as_at(settle)
    settle.add_argument(
        "--type",
        choices=_RUN_TYPES,
        default="trial",
        help="every type but a trial bills one week, Sunday to Saturday; default: trial",
    )
    settle.add_argument(
        "--method",
        choices=["gross", "net", "differencing"],
        help="use this method, in place of the one that applies on each day",
    )
    settle.add_argument(
        "--shards",
        type=whole(1, 10_000),
        metavar="N",
        help="how many parts to split the NMIs into; the results are the same",
    )

    runs = command("runs", "list the latest settlement runs and the next, or cancel one")
    runs.add_argument(
        "--no-estimates", action="store_true", help="leave out the nights' estimates that completed"
    )
    cancel = runs.add_subparsers(dest="action").add_parser("cancel", help="stop a run")
    cancel.add_argument("run", type=row_id, metavar="RUN", help="the number of the run to stop")


def _add_shadow(command: AddCommand) -> None:
    shadow = command("shadow", "make an empty home a participant's shadow, or say whose it is")
    shadow.add_argument(
        "participant",
        nargs="?",
        metavar="PARTICIPANT",
        help="the ID of the participant whose bill is to be checked",
    )

    reconcile = command("reconcile", "compare a shadow's settlement with AEMO's figures")
    _add_days(reconcile)
    _add_out(reconcile, "write the differences here, as CSV and a workbook")
    reconcile.add_argument(
        "--tolerance",
        type=dollars,
        default=Decimal("0.05"),
        metavar="DOLLARS",
        help="the difference allowed at each TNI on each day; default: 0.05",
    )
    reconcile.add_argument(
        "--version",
        type=whole(0, 10**9 - 1),
        metavar="N",
        help="which version of AEMO's bill to compare with; default: the latest",
    )


def _add_analysis(command: AddCommand) -> None:
    explain = command("explain", "show each step from an NMI's readings to dollars")
    explain.add_argument("nmi", metavar="NMI", help="the connection point's identifier")
    explain.add_argument("day", type=day, metavar="DAY", help="a day that has been settled")
    explain.add_argument(
        "period",
        nargs="?",
        type=whole(1, 288),
        metavar="PERIOD",
        help="a five-minute period, from 1 to 288; default: the whole day",
    )
    _add_run(explain)
    explain.add_argument(
        "--json", action="store_true", help="print the steps as the API gives them"
    )

    compare = command("compare", "say what moved between two runs, and why")
    compare.add_argument("old", type=row_id, metavar="RUN", help="the run to compare from")
    compare.add_argument("new", type=row_id, metavar="RUN", help="the run to compare to")
    _add_out(compare, "write every movement here as CSV")

    ufe = command("ufe", "show unaccounted-for energy by local area and week, and flag outliers")
    _add_optional_days(ufe, default_last="the last that is settled")


def _add_billing(command: AddCommand) -> None:
    statement = command("statement", "show a participant's statement, with each item's working")
    statement.add_argument("participant", metavar="PARTICIPANT", help="the participant's ID")
    statement.add_argument("day", type=day, metavar="DAY", help="any day of the billing period")
    _add_run(statement)

    reliability = command(
        "reliability", "list the reliability gap periods, or show one's liable shares and debts"
    )
    reliability.add_argument(
        "reference", nargs="?", metavar="GAP", help="a gap period's reference, from the list"
    )
    reliability.add_argument(
        "--for",
        dest="participant",
        metavar="PARTICIPANT",
        help="show only what this participant may see",
    )
    _add_out(reliability, "write the figures here as CSV")
    add_as_at(reliability)

    residue = command("residue", "show the inter-regional residue, from flows and prices alone")
    _add_optional_days(residue, default_last="FROM")
    residue.add_argument(
        "--files",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="read these files, and not what is loaded",
    )
    residue.add_argument(
        "--periods", action="store_true", help="print each period's residue, as CSV"
    )
    _add_out(residue, "write each period's residue here as CSV")
    add_as_at(residue)

    networks = command("network-billing", "print a run's energy and demand by NMI and tariff")
    networks.add_argument("run", type=row_id, metavar="RUN", help="the run's number")
    networks.add_argument(
        "--window",
        type=whole(5, 1440),
        default=30,
        metavar="MINUTES",
        help="the minutes over which demand is taken; default: 30",
    )
    networks.add_argument(
        "--for",
        dest="participant",
        metavar="PARTICIPANT",
        help="give only this participant's rows, as LNSP or FRMP",
    )
    _add_out(networks, "write the CSV file here instead")
