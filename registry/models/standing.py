"""Standing data. Rows name each other by code, because a reference must hold day by day."""

from decimal import Decimal
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from registry import codes
from registry.models.fields import choices, code
from registry.models.guards import history_constraints
from registry.models.history import Dated


def _loss_factor(name: str, **options: Any) -> "models.DecimalField[Decimal, Decimal]":
    places = codes.LOSS_FACTOR_PLACES
    return models.DecimalField(name, max_digits=places + 1, decimal_places=places, **options)


class Participant(Dated):
    KEY = ("participant_id",)

    participant_id = code("participant ID", 10)
    name = models.CharField(max_length=200)
    categories = ArrayField(models.TextField(), default=list)
    suspended = ArrayField(
        models.TextField(), verbose_name="suspended from", default=list, blank=True
    )
    abn = models.CharField("ABN", max_length=11, blank=True)
    meter_types = ArrayField(models.TextField(), default=list, blank=True)

    class Meta:
        constraints = history_constraints("participant", "participant_id")
        indexes = [models.Index(name="participant_key", fields=["participant_id"])]


class Node(Dated):
    KEY = ("tni",)

    tni = code("TNI", 4)
    region = code("region", 8, blank=True, choices=choices(codes.REGIONS))
    local_area = code("local area", 40, blank=True)
    tlf = _loss_factor("TLF", null=True, blank=True)
    tlf_sent_out = _loss_factor("TLF when sending out", null=True, blank=True)
    virtual = models.BooleanField(default=False)
    description = models.CharField(max_length=200, blank=True)

    class Meta:
        constraints = history_constraints("node", "tni")
        indexes = [models.Index(name="node_key", fields=["tni"])]


class LossFactor(Dated):
    KEY = ("dlf_code",)

    dlf_code = code("DLF code", 4)
    dlf = _loss_factor("DLF")
    description = models.CharField(max_length=200, blank=True)

    class Meta:
        constraints = history_constraints("lossfactor", "dlf_code")
        indexes = [models.Index(name="lossfactor_key", fields=["dlf_code"])]


class Nmi(Dated):
    KEY = ("nmi",)

    nmi = code("NMI", 10)
    jurisdiction = code("jurisdiction", 3, choices=choices(codes.JURISDICTIONS))
    classification = code("classification", 8, choices=choices(codes.CLASSIFICATIONS))
    status = code("status", 1, choices=codes.NMI_STATUSES)
    tni = code("TNI", 4)
    tni2 = code("TNI across the boundary", 4, blank=True)
    dlf_code = code("DLF code", 4)
    parent_nmi = code("parent NMI", 10, blank=True)
    premises_nmi = code("premises NMI", 10, blank=True)
    customer_class = code("customer class", 20, blank=True, choices=choices(codes.CUSTOMER_CLASSES))
    embedded_network = code("embedded network", 10, blank=True)
    scheduled = models.BooleanField("scheduled resource", default=False)
    saps = models.BooleanField("in a stand-alone power system", default=False)

    class Meta:
        verbose_name = "NMI"
        verbose_name_plural = "NMIs"
        constraints = history_constraints("nmi", "nmi")
        indexes = [
            models.Index(name="nmi_key", fields=["nmi"]),
            models.Index(name="nmi_parent", fields=["parent_nmi"], condition=Q(parent_nmi__gt="")),
            models.Index(
                name="nmi_premises", fields=["premises_nmi"], condition=Q(premises_nmi__gt="")
            ),
        ]


class Meter(Dated):
    KEY = ("nmi", "serial")

    nmi = code("NMI", 10)
    serial = code("serial", 12)
    install_type = code("installation type", 8, choices=choices(codes.INSTALL_TYPES))

    class Meta:
        constraints = history_constraints("meter", "nmi", "serial")
        indexes = [models.Index(name="meter_key", fields=["nmi"])]


class Role(Dated):
    KEY = ("nmi", "role")

    nmi = code("NMI", 10)
    role = code("role", 5, choices=choices(codes.ROLES))
    participant_id = code("participant ID", 10)

    class Meta:
        constraints = history_constraints("role", "nmi", "role")
        indexes = [
            models.Index(name="role_key", fields=["nmi"]),
            models.Index(name="role_holder", fields=["participant_id"]),
        ]


class Datastream(Dated):
    KEY = ("nmi", "suffix")

    nmi = code("NMI", 10)
    suffix = code("suffix", 2)
    type = code("type", 1, choices=codes.DATASTREAM_TYPES)
    status = code("status", 1, choices=codes.DATASTREAM_STATUSES)
    profile = code("profile", 10, blank=True)
    average_daily_load = models.DecimalField(
        "average daily load (kWh)", max_digits=15, decimal_places=3, null=True, blank=True
    )

    class Meta:
        constraints = history_constraints("datastream", "nmi", "suffix")
        indexes = [models.Index(name="datastream_key", fields=["nmi"])]
