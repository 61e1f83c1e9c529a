from django.db import models

from registry.models.fields import code

MAX_REQUESTS_PER_DAY = 100
MAX_SEED = 999_999_999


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
    requests_per_day = models.PositiveSmallIntegerField(
        default=0, help_text="How many requests of its own a retailer lodges each day."
    )
    seed = models.PositiveIntegerField(default=0, help_text="It decides what they are.")
    # The last day on which it lodged them all.
    competed_date = models.DateField(null=True, editable=False)

    class Meta:
        verbose_name = "simulated participant"

    def __str__(self) -> str:
        return self.participant_id


class Demo(models.Model):
    """How far the demo has got, so that an interrupted one can go on. A market has at most one."""

    # The Sunday of the week that it bills.
    week = models.DateField()
    # What the clock is to say when it ends.
    ends_at = models.DateTimeField()
    steps_done = models.PositiveSmallIntegerField(default=0)
    is_finished = models.BooleanField(default=False)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"The demo of the week from {self.week}"
