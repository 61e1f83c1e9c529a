"""Whether this home is a whole market, or one participant's shadow of the real one.

A shadow holds only its owner's NMIs, as MSATS reported them. It settles them to check AEMO's bill,
and does nothing of the operator's.
"""

from django.db import models
from django.db.models import Q

from registry.core.errors import Refused


class Shadow(models.Model):
    """The single row that makes a home a shadow."""

    id = models.SmallIntegerField(primary_key=True, default=1)
    participant_id = models.CharField(max_length=10)

    class Meta:
        constraints = [models.CheckConstraint(name="shadow_is_single", condition=Q(id=1))]
        default_permissions = ()


def owner() -> str:
    """The participant whose shadow this is. It is empty in a whole market."""
    return Shadow.objects.values_list("participant_id", flat=True).first() or ""


def refuse_in_a_shadow(what: str) -> None:
    if participant_id := owner():
        raise Refused(f"This home is {participant_id}'s shadow, and {what} needs a whole market")
