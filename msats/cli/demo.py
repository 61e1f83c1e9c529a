import secrets
import textwrap
from argparse import Namespace
from contextlib import ExitStack

from django.conf import settings
from django.contrib.auth.models import User

from b2b.gateways import api_keys
from msats.billing.models import Billing
from msats.billing.statements import documents
from msats.cli import terminal
from msats.console.models import Member
from msats.sandbox.demo import market, retail, script
from msats.sandbox.demo.retail import RETAILER
from msats.sandbox.invented.market import MDP, RETAILERS
from msats.settlement.models import Run
from msats.settlement.reports import result_files
from msats.site.processes import child_processes
from registry.codes import OPERATOR
from registry.core import audit, clock
from registry.models import Node

# In a smaller market, starting workers and sharing a run among them costs more than it saves.
_NMIS_FOR_WORKERS = 5000
_WIDTH = 96


def run(options: Namespace) -> None:
    if options.if_empty and not (settings.SANDBOX and script.is_playable()):
        return
    script.check_ready()
    with ExitStack() as stack:
        if (script.size() or options.nmis) >= _NMIS_FOR_WORKERS:
            stack.enter_context(child_processes.workers())
        else:
            settings.WORKERS = 1
        show = stack.enter_context(terminal.progress())
        story = script.play(
            nmis=options.nmis, seed=options.seed, prices=options.prices, on_step=show
        )
    issued = Billing.objects.filter(week=story.week, is_issued=True)
    preliminary, final = (issued.get(type=each) for each in (Run.Type.PRELIMINARY, Run.Type.FINAL))
    _print_what_happened(story, preliminary, final)
    _print_results(final)
    _print_what_to_try(story, preliminary, final)
    print(f"\n{_finish()}\n")


def _say(text: str, first: str = "", rest: str = "") -> None:
    """`first` and `rest` are what its lines begin with."""
    lines = textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
    print("\n".join(lines))


def _say_each(*texts: str) -> None:
    for text in texts:
        _say(text, first="  - ", rest="    ")


def _print_what_happened(story: script.Story, preliminary: Billing, final: Billing) -> None:
    regions = " and ".join(sorted(set(Node.objects.values_list("region", flat=True))))
    _say(
        f"The demo market has {script.size():,} NMIs (connection points) in {regions}: homes, "
        "businesses and three generators. An interconnector joins the two regions."
    )
    print()
    _say_each(
        f"{RETAILER} won the customer at {market.HOME_A} from {RETAILERS[0]}, from "
        f"{story.transfer_date}.",
        f"The week of {story.week} to {story.saturday} had its preliminary statements on "
        f"{preliminary.issue_date}. {RETAILER} disputed a reading, and {MDP} corrected it.",
        f"The final statements came on {final.issue_date}, for payment on {final.payment_date}.",
        f"Today {RETAILER} had a message rejected and a transfer refused. It also objected to one "
        f"of two open requests by {RETAILERS[2]}.",
    )


def _print_results(final: Billing) -> None:
    terminal.warn(final.run.warnings)
    print(f"\n{final.run}, the final run. Consumed energy and money owed are negative.")
    print("ACE is the energy consumed, and ASOE the energy sent out.\n")
    terminal.table(*result_files.participant_summary(final.run))
    print()
    _say(
        "UFE is the energy that no meter accounts for: what entered a local area from transmission "
        "(TME), less what crossed to its neighbours (DDME) and what its customers used (ADME)."
    )
    print()
    terminal.table(*result_files.area_summary(final.run))
    print()
    _say(
        "The statements add fees, other costs and GST. The transmission networks get the residue, "
        "which is what customers pay for energy beyond what generators are paid."
    )
    print()
    terminal.table(*documents.summary(final))


def _print_what_to_try(story: script.Story, preliminary: Billing, final: Billing) -> None:
    print()
    _say(
        f"The market clock says {clock.now():%A %-d %B %Y}. The sandbox goes on playing {MDP} and "
        f"{OPERATOR}, so each day brings readings and prices. To try next:"
    )
    _say_each(
        "`msats serve` serves the admin at /admin/, and the participants' portal at /portal/.",
        f"`msats compare {preliminary.pk} {final.pk}` says what the correction moved.",
        f"`msats explain {market.HOME_A} {story.transfer_date}` traces a home's day to dollars.",
        "`msats clock advance 7` lives through another week.",
    )
    files = f"/tmp/{RETAILER.lower()}-{story.week}"
    print(f"\nTo check {RETAILER}'s bill from only the files that it would hold:")
    print(f"  msats export {files} --for {RETAILER} --run {final.pk}")
    for command in (
        f"shadow {RETAILER}",
        f"load {files}",
        f"reconcile {story.week} {story.saturday}",
        "stop",
    ):
        print(f"  MSATS_HOME={files}-shadow msats {command}")


def _finish() -> str:
    """Make the logins that do not exist yet, and a key. Returns them, as they are to be shown."""
    lines = ["These passwords and the key are shown only once."]
    with audit.recording(actor=script.ACTOR, channel=retail.CHANNEL) as entry:
        script.finish(entry=entry)
        for name, title in (("admin", "The admin"), (RETAILER.lower(), f"{RETAILER}'s portal")):
            if User.objects.filter(username=name).exists():
                continue
            password = secrets.token_hex(8)
            if name == "admin":
                User.objects.create_superuser(name, password=password)
            else:
                user = User.objects.create_user(name, password=password)
                member = Member.objects.create(user=user, participant_id=RETAILER)
                entry.notes.append(f"the portal user {member}")
            lines += [f"{title}:", f"  Username: {name}", f"  Password: {password}"]
        key = api_keys.issue(entry=entry, participant_id=RETAILER)
    return "\n".join([*lines, f"{RETAILER}'s key for the hub and the API:", f"  {key}"])
