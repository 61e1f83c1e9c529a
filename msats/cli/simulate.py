from argparse import Namespace

from msats.cli import terminal
from msats.sandbox.mode import require_sandbox
from msats.sandbox.models import Simulated
from msats.sandbox.simulated import simulation
from registry.codes import OPERATOR
from registry.core import audit
from registry.models import Participant


def run(options: Namespace) -> None:
    require_sandbox()
    named = set(map(simulation.known, options.participants))
    if options.all_but:
        named = {
            OPERATOR,
            *Participant.objects.as_at(None).values_list("participant_id", flat=True),
        } - named
    with audit.recording(actor=terminal.user(), channel="msats simulate") as entry:
        if options.off:
            simulation.switch_off(entry=entry, participant_ids=sorted(named))
        else:
            simulation.switch_on(
                entry=entry, participant_ids=sorted(named), objects_with=options.object
            )
    simulation.catch_up()
    if rows := list(
        Simulated.objects.order_by("participant_id").values_list("participant_id", "objects_with")
    ):
        terminal.table(["Simulated", "Objects with"], rows, names=2)
    else:
        print("Nobody is simulated.")
