"""The tables that need nothing beyond the shared pages."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from registry.admin import pickers, wording
from registry.admin.dated import DatedAdmin
from registry.admin.forms import RowForm
from registry.models import (
    CalendarDay,
    Consent,
    Datastream,
    Device,
    DirectBilling,
    DisplacedFrmp,
    EmbeddedNetwork,
    Exemption,
    Inventory,
    LossFactor,
    NetworkTariff,
    Nmi,
    NmiRange,
    Node,
    ProfileName,
    Register,
    Role,
    SampleCount,
    SampleTestRequest,
    Schedule,
)

_REGISTRYS_OWN = (Exemption.PRIOR, *Exemption.UNTIL_NOTICE)


@admin.register(Node)
class NodeAdmin(DatedAdmin):
    about = (
        "A node is where energy leaves or enters the transmission network. Each has a "
        "code (TNI) and a transmission loss factor (TLF)."
    )
    columns = ("region", "local_area", "tlf", "tlf_sent_out", "description")
    filters = ("region",)
    search_fields = ("tni", "local_area", "description")


@admin.register(LossFactor)
class LossFactorAdmin(DatedAdmin):
    about = (
        "A distribution loss factor (DLF) scales an NMI's energy for the losses on the way to it."
    )
    columns = ("dlf", "description")
    search_fields = ("dlf_code", "description")


@admin.register(NetworkTariff, ProfileName, EmbeddedNetwork)
class CodeListAdmin(DatedAdmin):
    columns = ("description",)

    def get_search_fields(self, request: HttpRequest) -> tuple[str, ...]:
        return (*self.model.KEY, "description")


@admin.register(CalendarDay)
class CalendarDayAdmin(DatedAdmin):
    about = "Days that have been made holidays, or business days, whatever they were."
    columns = ("business_day", "description")


@admin.register(NmiRange)
class NmiRangeAdmin(DatedAdmin):
    about = "The NMIs that each network may create, and those that the operator issues."
    columns = ("last_nmi",)
    search_fields = ("participant_id",)


@admin.register(Role)
class RoleAdmin(DatedAdmin):
    about = "Who serves each NMI, and on which days."
    columns = ("participant_id",)
    filters = ("role",)
    search_fields = ("nmi", "participant_id")


@admin.register(Register)
class RegisterAdmin(DatedAdmin):
    about = "What each meter measures, and under which network tariff."
    columns = ("status", "suffix", "network_tariff")
    search_fields = ("nmi", "serial", "network_tariff")


@admin.register(Datastream)
class DatastreamAdmin(DatedAdmin):
    about = "Each is a series of an NMI's readings, such as E1 for the energy that it consumes."
    columns = ("type", "status")
    filters = ("type", "status")
    search_fields = ("nmi",)


@admin.register(Consent)
class ConsentAdmin(DatedAdmin):
    about = "A small customer's consent to someone's reading its meter remotely."
    columns = ("reference",)
    search_fields = ("nmi", "participant_id")


@admin.register(DisplacedFrmp)
class DisplacedFrmpAdmin(DatedAdmin):
    """Only the registry writes these. Ending one stops the role from coming back."""

    columns = ("participant_id", "moved_to")
    search_fields = ("nmi", "participant_id")
    actions_detail = ["end_row"]
    when_empty = "One is kept when a change at a premises takes a secondary point from its FRMP."

    def has_add_permission(self, request: Any) -> bool:
        return False


class ExemptionForm(RowForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.row:
            rules = wording.choices(Exemption, "rule")
            self.fields["rule"].widget = pickers.fixed(
                (key, rules[key]) for key in Exemption.APPROVABLE
            )

    def clean(self) -> dict[str, Any]:
        if not self.errors and self.key[1] in _REGISTRYS_OWN:
            why = f"Only the registry writes {self.key[1]} marks."
            self.add_error(None if self.row else "rule", why)
        return super().clean()


@admin.register(Exemption)
class ExemptionAdmin(DatedAdmin):
    about = "The days on which one of the registry's rules is not applied to an NMI."
    row_form = ExemptionForm
    columns = ("reason",)
    filters = ("rule",)
    search_fields = ("nmi",)


@admin.register(Device)
class DeviceAdmin(DatedAdmin):
    about = "Kinds of unmetered load, such as a street light, and the power that each draws."
    columns = ("watts", "description")
    search_fields = ("device", "description")


@admin.register(Schedule)
class ScheduleAdmin(DatedAdmin):
    about = "When unmetered devices are switched on and off."
    columns = ("on_time", "off_time")
    search_fields = ("schedule",)


@admin.register(Inventory)
class InventoryAdmin(DatedAdmin):
    about = "How many of each device an unmetered NMI has."
    columns = ("count",)
    search_fields = ("nmi", "device")


class KnownNmiForm(RowForm):
    def clean(self) -> dict[str, Any]:
        if not self.errors and not Nmi.objects.filter(nmi=self.key[0]).exists():
            why = f"NMI {self.key[0]} is not in the registry."
            self.add_error(None if self.row else "nmi", why)
        return super().clean()


class OneDayForm(KnownNmiForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["from_date"].label = "Day"
        del self.fields["to_date"]

    def clean(self) -> dict[str, Any]:
        if "from_date" in self.cleaned_data:
            self.cleaned_data["to_date"] = self.cleaned_data["from_date"]
        return super().clean()


@admin.register(SampleCount)
class SampleCountAdmin(DatedAdmin):
    about = "The devices that a sample test found at an unmetered NMI, beside those recorded."
    row_form = OneDayForm
    columns = ("participant_id", "level", "recorded", "found")
    filters = ("level",)
    search_fields = ("nmi", "device", "participant_id")


@admin.register(SampleTestRequest)
class SampleTestRequestAdmin(DatedAdmin):
    about = "A participant's request for a test of an unmetered load."
    row_form = OneDayForm
    columns = ("reference",)
    search_fields = ("nmi", "participant_id")


@admin.register(DirectBilling)
class DirectBillingAdmin(DatedAdmin):
    about = "A customer and its retailer have agreed that the network bills the customer."
    row_form = KnownNmiForm
    columns = ("reference",)
    search_fields = ("nmi", "participant_id")
