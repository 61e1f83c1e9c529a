"""The participants that MSATS's rows name. A snapshot gives only their IDs and their roles."""

from collections import defaultdict

from msats.shadow.standing_data import row_store
from registry.codes import OPERATOR
from registry.core.market_time import BEGINNING
from registry.models import Participant
from registry.timelines.draft import Edit

_CATEGORIES = {
    **dict.fromkeys(("FRMP", "LR", "ROLR"), "CUSTOMER"),
    **dict.fromkeys(("LNSP", "NSP2"), "DNSP"),
    **dict.fromkeys(("MDP", "MPC"), "MDP"),
    **{role: role for role in ("ENM", "NMISP", "MC", "DRSP")},
    "MPB": "MP",
}
_NAMED = """
SELECT key, content::json ->> 'participant_id'
FROM (SELECT DISTINCT key, content FROM believed WHERE kind = 'role') roles
"""
# Only an integrated resource provider may trade a small resource (NER 2.2.8).
_SMALL_RESOURCE_TRADERS = """
SELECT DISTINCT r.content::json ->> 'participant_id' FROM believed n JOIN believed r USING (owner)
WHERE n.kind = 'nmi' AND strpos(n.content, '"classification": "NREG"') > 0
    AND r.kind = 'role' AND r.key = 'FRMP'
"""


def edits() -> list[Edit]:
    """Add each one that the registry lacks, in the categories that its roles need.

    One that was added in this way has its ID for a name, and gains categories as its roles show
    them. One that somebody described is left as it is.
    """
    needs: dict[str, set[str]] = defaultdict(set)
    for role, participant_id in row_store.rows(_NAMED):
        needs[participant_id].add(_CATEGORIES[role])
    for (participant_id,) in row_store.rows(_SMALL_RESOURCE_TRADERS):
        needs[participant_id].add("IRP")
    needs.pop(OPERATOR, None)
    for known in Participant.objects.as_at(None).filter(participant_id__any=needs):
        if known.name != known.participant_id:
            needs.pop(known.participant_id, None)
        elif known.participant_id in needs:
            needs[known.participant_id].update(known.categories)
    return [
        Edit(
            table=Participant,
            key=(participant_id,),
            values={"name": participant_id, "categories": sorted(categories)},
            from_date=BEGINNING,
        )
        for participant_id, categories in sorted(needs.items())
    ]
