from django.contrib.postgres.fields import ArrayField
from django.db import models

from registry import codes
from registry.core.history import Dated
from registry.models.fields import choices, code, text
from registry.models.guards import history_constraints, history_indexes

# Accreditation may be given by type in the Rules, such as 8A, or by code, such as COMMS8A.
_METER_TYPES = choices([*codes.INSTALL_TYPES.values(), *codes.INSTALL_TYPES])


class Participant(Dated):
    KEY = ("participant_id",)
    REMOVABLE = False

    participant_id = code("participant ID", 10)
    name = models.CharField(max_length=200)
    categories = ArrayField(
        models.TextField(choices=choices(codes.CATEGORIES)),
        default=list,
        blank=True,
        help_text="The categories that it is registered or accredited in.",
    )
    abn = text("ABN", 11)
    meter_types = ArrayField(
        models.TextField(choices=_METER_TYPES),
        default=list,
        blank=True,
        help_text="For a metering provider or data provider. Leave empty for all types.",
    )

    class Meta:
        constraints = history_constraints("participant", "participant_id")
        indexes = history_indexes("participant", "participant_id")


class Registration(Dated):
    """A participant's standing in a category. With no row, its `categories` say it all."""

    KEY = ("participant_id", "category")
    REMOVABLE = False

    class Status(models.TextChoices):
        APPLIED = "APPLIED"
        REFUSED = "REFUSED"
        REGISTERED = "REGISTERED"
        WARNED = "WARNED"
        CONSTRAINED = "CONSTRAINED"
        SUSPENDED = "SUSPENDED"
        DEREGISTERED = "DEREGISTERED"
        CEASED = "CEASED"

    class Ground(models.TextChoices):
        REQUEST = "REQUEST", "At its own request"
        MATERIAL_BREACH = "MATERIAL_BREACH", "For a material breach"

    # The statuses in which the category is still among the participant's.
    IN_FORCE = (Status.REGISTERED, Status.WARNED, Status.CONSTRAINED, Status.SUSPENDED)

    participant_id = code("participant ID", 10)
    category = code("category", 12, choices=choices(codes.CATEGORIES))
    status = code("status", 12, choices=Status)
    reason = models.CharField(max_length=500)
    ground = text("ground", 16, choices=Ground, help_text="Needed to deregister a provider.")

    class Meta:
        constraints = history_constraints("registration", "participant_id", "category")
        indexes = history_indexes("registration", "participant_id")


class NmiRange(Dated):
    """NMIs that a network may create or, for the operator, that it issues."""

    KEY = ("participant_id", "first_nmi")

    participant_id = code("participant ID", 10, help_text="A network, or NEMMCO for the operator.")
    first_nmi = code("first NMI", 10)
    last_nmi = code("last NMI", 10)

    class Meta:
        verbose_name = "NMI range"
        constraints = history_constraints("nmirange", "participant_id", "first_nmi")
        indexes = history_indexes("nmirange", "participant_id")


class IssuedNmi(Dated):
    """An NMI that the operator has issued to an ENM or an NMISP (NER 7.8.2(e4))."""

    KEY = ("nmi",)
    REMOVABLE = False

    nmi = code("NMI", 10)
    participant_id = code("participant ID", 10)
    role = code(
        "for use as", 5, choices={"ENM": "ENM of a child", "NMISP": "NMISP of a secondary point"}
    )

    class Meta:
        verbose_name = "issued NMI"
        constraints = history_constraints("issuednmi", "nmi")
        indexes = history_indexes("issuednmi", "nmi", "participant_id")
