from decimal import Decimal
from typing import Any

from django.db import models

from registry import codes
from registry.core.history import Dated
from registry.models.fields import choices, code, flag, text
from registry.models.guards import history_constraints, history_indexes


def _loss_factor(name: str, **options: Any) -> "models.DecimalField[Decimal, Decimal]":
    places = codes.LOSS_FACTOR_PLACES
    return models.DecimalField(name, max_digits=places + 1, decimal_places=places, **options)


class Node(Dated):
    KEY = ("tni",)

    tni = code("TNI", 4)
    region = code("region", 8, blank=True, choices=choices(codes.REGIONS))
    local_area = code("local area", 40, blank=True)
    tlf = _loss_factor("TLF", null=True, blank=True)
    tlf_sent_out = _loss_factor("TLF when sending out", null=True, blank=True)
    virtual = flag("virtual")
    description = text("description", 200)

    class Meta:
        constraints = history_constraints("node", "tni")
        indexes = history_indexes("node", "tni")


class LossFactor(Dated):
    KEY = ("dlf_code",)

    dlf_code = code("DLF code", 4)
    dlf = _loss_factor("DLF")
    description = text("description", 200)
    jurisdiction = text("jurisdiction", 3)

    class Meta:
        constraints = history_constraints("lossfactor", "dlf_code")
        indexes = history_indexes("lossfactor", "dlf_code")


class CalendarDay(Dated):
    """Days that an administrator has made holidays, or business days, whatever they were."""

    KEY = ("jurisdiction",)
    EVERYWHERE = "ALL"

    jurisdiction = code("jurisdiction", 3, choices=choices([EVERYWHERE, *codes.JURISDICTIONS]))
    business_day = flag("business day", help_text="Leave off to make these days holidays.")
    description = text("description", 200)

    class Meta:
        constraints = history_constraints("calendarday", "jurisdiction")
        indexes = history_indexes("calendarday")
