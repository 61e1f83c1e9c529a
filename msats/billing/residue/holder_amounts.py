"""The residue distributions in what a participant is owed. They are outside rule 3.15.

A distribution is on its holder's statement and is paid with it, but NER 3.18.4(e) keeps it from
being an amount payable under that rule. So it cannot lower the holder's outstandings.
"""

from collections.abc import Iterable
from decimal import Decimal

from django.db.models import Q, Sum

from msats.billing import items
from msats.billing.models import Billing, Line

OUTSIDE_RULE_3_15 = Q(clause__in=(items.HOLDER_CLAUSE, items.HOLDER_GST_CLAUSE))


def stated(participant_id: str, run_ids: Iterable[int]) -> Decimal:
    """What these runs' statements distribute to it, with GST."""
    if not (run_ids := list(run_ids)):
        return Decimal()
    lines = Line.objects.filter(
        OUTSIDE_RULE_3_15, statement__participant_id=participant_id, statement__billing__in=run_ids
    )
    return Decimal(lines.aggregate(sum=Sum("amount", default=0))["sum"])


def unpaid(participant_id: str, uncarried: Iterable[int]) -> Decimal:
    """What is in its final statements that are not yet due, and in revisions not yet paid."""
    finals = dict(
        Billing.objects.filter(
            statements__participant_id=participant_id, statements__account__is_closed=False
        ).values_list("pk", "carried")
    )
    revised = [*uncarried, *(run_id for carried in finals.values() for run_id in carried)]
    replaced = Billing.objects.filter(pk__in=revised).values_list("previous_id", flat=True)
    return (
        stated(participant_id, finals)
        + stated(participant_id, revised)
        - stated(participant_id, replaced)
    )
