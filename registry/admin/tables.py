"""The tables that need nothing beyond the shared pages."""

from django.contrib import admin

from registry.admin.dated import DatedAdmin
from registry.models import (
    CalendarDay,
    Consent,
    Datastream,
    Exemption,
    LossFactor,
    NmiRange,
    Node,
    Register,
    Role,
)


@admin.register(Node)
class NodeAdmin(DatedAdmin):
    columns = ("region", "local_area", "tlf", "tlf_sent_out", "description")
    filters = ("region",)
    search_fields = ("tni", "local_area", "description")


@admin.register(LossFactor)
class LossFactorAdmin(DatedAdmin):
    columns = ("dlf", "description")
    search_fields = ("dlf_code", "description")


@admin.register(CalendarDay)
class CalendarDayAdmin(DatedAdmin):
    columns = ("business_day", "description")


@admin.register(NmiRange)
class NmiRangeAdmin(DatedAdmin):
    columns = ("last_nmi",)
    search_fields = ("participant_id",)


@admin.register(Role)
class RoleAdmin(DatedAdmin):
    columns = ("participant_id",)
    filters = ("role",)
    search_fields = ("nmi", "participant_id")


@admin.register(Register)
class RegisterAdmin(DatedAdmin):
    columns = ("status", "suffix", "network_tariff")
    search_fields = ("nmi", "serial", "network_tariff")


@admin.register(Datastream)
class DatastreamAdmin(DatedAdmin):
    columns = ("type", "status")
    filters = ("type", "status")
    search_fields = ("nmi",)


@admin.register(Consent)
class ConsentAdmin(DatedAdmin):
    columns = ("reference",)
    search_fields = ("nmi", "participant_id")


@admin.register(Exemption)
class ExemptionAdmin(DatedAdmin):
    columns = ("reason",)
    filters = ("rule",)
    search_fields = ("nmi",)
