from django.db import models

from registry.models.fields import code


class Simulated(models.Model):
    """A participant that the sandbox plays. Played as NEMMCO, it sets prices."""

    participant_id = code("participant ID", 10, unique=True)
    objects_with = code(
        "objects with",
        8,
        blank=True,
        help_text="An objection code, such as DECLINED, to raise wherever it may.",
    )
    played_through = models.DateField(editable=False)

    class Meta:
        verbose_name = "simulated participant"

    def __str__(self) -> str:
        return self.participant_id
