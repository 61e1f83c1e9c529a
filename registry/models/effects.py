"""What the registry keeps so that it can undo a knock-on effect."""

from django.db import models

from registry.core.history import Dated
from registry.models.fields import code
from registry.models.guards import history_constraints, history_indexes


class DisplacedFrmp(Dated):
    """Days on which a secondary settlement point would be this FRMP's, but for its premises."""

    KEY = ("nmi",)

    nmi = code("NMI", 10)
    participant_id = code("participant ID", 10)
    held_from = models.DateField(help_text="The day from which it was given the point.")
    moved_to = code("moved to", 10, blank=True, help_text="Blank if the role ended.")

    class Meta:
        verbose_name = "displaced FRMP"
        constraints = history_constraints("displaced", "nmi")
        indexes = history_indexes("displaced", "nmi")
