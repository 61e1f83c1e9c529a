"""Establishes a secondary settlement point whole: NMI, roles, meter and datastreams."""

from collections.abc import Iterable, Mapping

from registry.changes.operations import change_standing_data
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.models import Datastream, Meter, Nmi
from registry.procedures.eligibility import Proposal
from registry.procedures.nmi_issue import issue_nmi
from registry.timelines.draft import Draft


def establish(
    *,
    entry: Entry,
    proposal: Proposal,
    serial: str,
    suffixes: Iterable[str],
    providers: Mapping[str, str],
    nmi: str = "",
) -> str:
    """Returns the point's NMI, which is issued now unless one is given.

    The premises' MC, MPB and MDP serve, but for those named in `providers`.
    """
    draft = Draft()
    premises = proposal.find_premises(draft)
    nmi = nmi or issue_nmi(entry=entry, participant_id=proposal.nmisp, role="NMISP")
    draft.fetch_families([nmi])
    if draft.line(Nmi, nmi):
        raise Refused(f"NMI {nmi} is in use already", about="nmi")
    change_standing_data(
        entry=entry,
        edits=[
            *proposal.edits(nmi, premises, providers),
            proposal.edit(Meter, (nmi, serial), {"install_type": proposal.install_type}),
            *(proposal.edit(Datastream, (nmi, s), {"type": "I", "status": "A"}) for s in suffixes),
        ],
    )
    return nmi
