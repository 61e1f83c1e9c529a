from argparse import Namespace

from msats.cli import terminal
from msats.sandbox.mode import require_sandbox
from msats.sandbox.models import Simulated
from msats.sandbox.simulated import simulation
from registry.codes import OPERATOR
from registry.core import audit
from registry.models import Participant


def _competes(each: Simulated) -> str:
    return f"{each.requests_per_day} a day, seed {each.seed}" if each.requests_per_day else ""


def run(options: Namespace) -> None:
    require_sandbox()
    named, spared = set(map(simulation.known, options.participants)), set[str]()
    if options.all_but:
        spared, named = (
            named,
            {
                OPERATOR,
                *Participant.objects.as_at(None).values_list("participant_id", flat=True),
            }
            - named,
        )
    with audit.recording(actor=terminal.user(), channel="msats simulate") as entry:
        if options.off:
            simulation.switch_off(entry=entry, participant_ids=sorted(named))
        else:
            # The demo leaves some simulated, and one of those may be the gateway under test.
            simulation.switch_off(entry=entry, participant_ids=sorted(spared))
            simulation.switch_on(
                entry=entry, participant_ids=sorted(named), objects_with=options.object
            )
        if options.compete is not None:
            simulation.compete(
                entry=entry, participant_ids=named, rate=options.compete, seed=options.seed
            )
    simulation.catch_up()
    if rows := [
        (each.participant_id, each.objects_with, _competes(each))
        for each in Simulated.objects.order_by("participant_id")
    ]:
        terminal.table(["Simulated", "Objects with", "Competes"], rows, names=3)
    else:
        print("Nobody is simulated.")
