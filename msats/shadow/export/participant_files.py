"""The list of a participant's files, for `msats export --for` and for its download of a run."""

from collections.abc import Iterator

from msats.settlement.models import Run
from msats.shadow.export import bill, market_data, readings, snapshot
from msats.shadow.export.formats import Export
from msats.shadow.export.visible_days import VisibleDays
from registry.core.files.csv_writer import Download


def files(run: Run, participant_id: str) -> Iterator[Download]:
    export = Export(run, participant_id)
    visible = VisibleDays(export)
    yield from bill.files(export)
    yield from market_data.files(export, visible)
    yield from snapshot.files(export, visible)
    yield from readings.files(export, visible)


def for_download(run: Run, participant_id: str) -> Iterator[Download]:
    """A shadow's owner has these files already, and one with no part in the run has none."""
    if not run.shadow_of and run.totals.filter(participant_id=participant_id).exists():
        for file in files(run, participant_id):
            yield file._replace(name=f"aemo/{file.name}")
