from datetime import date

from registry.changes.operations import change_standing_data
from registry.core import audit
from registry.models import Role
from registry.timelines.draft import Edit
from tests.support import files
from tests.support.markets import FACTORY, WORKED_EXAMPLE, load


def readings(nmi, on, kwh="1", updated="20261109000000"):
    return files.nem12(files.stream(nmi, "E1"), files.day(kwh, on=on, tail=f"A,,,{updated},"))


def a_load(folder):
    """It restates every participant and node, adds an NMI, and has readings of a new month."""
    header = "nmi,from_date,to_date,jurisdiction,classification,status,tni,dlf_code"
    (folder / "nmis.csv").write_text(f"{header}\n4103000099,2026-11-01,,NSW,SMALL,G,NAAA,LV01")
    header = "nmi,role,participant_id,from_date,to_date"
    (folder / "roles.csv").write_text(f"{header}\n{FACTORY},FRMP,RETAILA,2026-11-09,")
    (folder / "readings.csv").write_text(readings(FACTORY, "20251001"))
    shared = (WORKED_EXAMPLE / f"{name}.csv" for name in ("participants", "nodes", "loss_factors"))
    return lambda: load(*shared, *folder.iterdir())


def set_role(nmi, role, who, first=date(2026, 11, 9)):
    edit = Edit(table=Role, key=(nmi, role), values={"participant_id": who}, from_date=first)
    with audit.recording(actor="test", channel="test", locking=()) as entry:
        change_standing_data(entry=entry, edits=[edit])
