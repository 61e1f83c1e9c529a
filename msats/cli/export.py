from argparse import Namespace

from msats.cli import terminal
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from msats.shadow.export import participant_files
from registry.core import shadow
from registry.core.errors import Refused, counted
from registry.core.files.csv_writer import make_folder, write_file
from registry.core.market_time import iso
from registry.market_folder.writer import export
from registry.queries import known_participant


def run(options: Namespace) -> None:
    if options.participant:
        _export_for_a_participant(options)
        return
    instant = export(folder=options.folder, as_at=options.as_at)
    print(f"Wrote the registry as at {iso(instant)} to {options.folder}")


def _export_for_a_participant(options: Namespace) -> None:
    shadow.refuse_in_a_shadow("writing a participant's files")
    participant_id = known_participant(options.participant)
    settled = lifecycle.complete(options.run) if options.run else _latest_run()
    make_folder(options.folder)
    count = 0
    with terminal.progress() as show:
        for file in participant_files.files(settled, participant_id):
            show(f"Writing {file.name}")
            write_file(options.folder, file)
            count += 1
    print(f"Wrote {counted(count, 'file')} for {participant_id} to {options.folder}. {settled}")


def _latest_run() -> Run:
    runs = Run.objects.filter(Run.COMPLETE).exclude(type=Run.Type.ESTIMATE)
    if not (latest := runs.order_by("id").last()):
        raise Refused("No run has results yet. Make one with: msats settle FROM TO")
    return latest
