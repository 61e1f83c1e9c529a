"""NMIs and meters. Their forms take roles too, since the rules need some changes made together."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html
from unfold import widgets
from unfold.decorators import action

from registry.admin import pickers
from registry.admin.actions import MAX_ROWS
from registry.admin.base import table
from registry.admin.dated import DatedAdmin
from registry.admin.forms import ColumnField, RowForm, show_refusal
from registry.core import clock
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.market_folder.columns import code
from registry.models import Dated, Meter, Nmi, Role
from registry.names import INSTALL_TYPES, ROLES, with_name
from registry.nmi import PATTERN as NMI
from registry.procedures import eligibility
from registry.procedures.eligibility import Proposal
from registry.procedures.new_secondary_point import establish
from registry.timelines.draft import Edit


def _holder_field(
    role: str, *, label: str = "", required: bool = False, help_text: str = ""
) -> ColumnField:
    label = label or with_name(role, ROLES)
    return ColumnField(
        Role, "participant_id", role=role, label=label, required=required, help_text=help_text
    )


class Suffixes(forms.CharField):
    widget = widgets.UnfoldAdminTextInputWidget

    def clean(self, value: Any) -> list[str]:
        try:
            return [code("suffix", each) for each in super().clean(value).replace(",", " ").split()]
        except ValueError as error:
            raise forms.ValidationError(str(error)) from error


class FormWithRoles(RowForm):
    roles: tuple[str, ...] = ()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for role in self.roles:
            self.fields[f"role_{role}"] = _holder_field(
                role, help_text="Only if it changes." if self.row else ""
            )

    def edits_only_days(self) -> bool:
        named = any(self.cleaned_data[f"role_{role}"] for role in self.roles)
        return not named and super().edits_only_days()

    def edits(self) -> Iterator[Edit]:
        yield from super().edits()
        for role in self.roles:
            if holder := self.cleaned_data[f"role_{role}"]:
                yield self.edit(Role, (self.key[0], role), {"participant_id": holder})


class NmiForm(FormWithRoles):
    roles = ("FRMP", "LNSP", "MC", "MDP", "MPB", "ENM", "NMISP")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.row:
            self.fields["serial"] = ColumnField(
                Meter, "serial", label="Meter serial", required=False
            )
            self.fields["install_type"] = ColumnField(Meter, "install_type", required=False)
        main = ("nmi", "from_date", "to_date", "jurisdiction", "classification", "status", "tni")
        together = (*(f"role_{role}" for role in self.roles), "serial", "install_type")
        self.order_fields([*main, "dlf_code", *together])

    def clean(self) -> dict[str, Any]:
        data = super().clean()
        if not self.errors and bool(data.get("serial")) != bool(data.get("install_type")):
            self.add_error("serial", "Give both a serial and an installation type, or neither.")
        return data

    def edits(self) -> Iterator[Edit]:
        yield from super().edits()
        if serial := self.cleaned_data.get("serial"):
            values = {"install_type": self.cleaned_data["install_type"]}
            yield self.edit(Meter, (self.key[0], serial), values)


class MeterForm(FormWithRoles):
    roles = ("MC", "MDP", "MPB")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.row:
            self.fields["replaces"] = ColumnField(
                Meter,
                "serial",
                label="Replaces",
                required=False,
                help_text="The old meter's serial.",
                widget=pickers.Suggestions(self._meters_in_place),
            )
        for role in self.roles:
            self.fields[f"role_{role}"].help_text = "Only if it changes."
        main = ("nmi", "serial", "from_date", "to_date", "install_type", "status", "replaces")
        self.order_fields([*main, *(f"role_{role}" for role in self.roles)])

    def _meters_in_place(self) -> dict[str, str]:
        nmi = str(self["nmi"].value() or "")
        rows = Meter.objects.as_at(None).filter(nmi=nmi if NMI.fullmatch(nmi) else "")
        in_place = rows.exclude(status="R").values_list("serial", "install_type")[:MAX_ROWS]
        return {serial: with_name(kind, INSTALL_TYPES) for serial, kind in in_place}

    def edits(self) -> Iterator[Edit]:
        if old := self.cleaned_data.get("replaces"):
            first, last = self.cleaned_data["from_date"], self.cleaned_data["to_date"]
            rows = Meter.objects.as_at(None).during(first, last).filter(nmi=self.key[0], serial=old)
            if not rows or old == self.key[1]:
                why = f"NMI {self.key[0]} has no other meter {old} on those days"
                raise Refused(why, about="replaces")
            for row in rows:
                days = {"from_date": max(first, row.from_date), "to_date": min(last, row.to_date)}
                yield Edit(table=Meter, key=(row.nmi, old), values={"status": "R"}, **days)
        yield from super().edits()


@admin.register(Meter)
class MeterAdmin(DatedAdmin):
    columns = ("install_type", "status")
    filters = ("install_type", "status")
    search_fields = ("nmi", "serial")
    row_form = MeterForm
    sections = {
        "interval_minutes": "The meter",
        "ct_ratio_available": "Transformers, tests and inspections",
        "malfunction_date": "Malfunction",
        "summation_scheme": "Data and communications",
    }


class EligibilityForm(forms.Form):
    on = ColumnField(Nmi, "from_date", label="From")
    install_type = ColumnField(Meter, "install_type", label="Meter type")
    frmp = _holder_field("FRMP", required=True)
    nmisp = _holder_field("NMISP", required=True)
    measures_other_supply = forms.TypedChoiceField(
        label="Would it measure a child connection point, or another end user's supply?",
        choices=[("", "Choose"), ("no", "No"), ("yes", "Yes")],
        coerce=lambda answer: answer == "yes",
        widget=widgets.UnfoldAdminSelectWidget,
    )
    small_resource = ColumnField(Nmi, "small_resource")

    def proposal(self, premises: Nmi) -> Proposal:
        answers = {name: self.cleaned_data[name] for name in EligibilityForm.base_fields}
        return Proposal(premises_nmi=premises.nmi, **answers)


class EstablishForm(EligibilityForm):
    serial = ColumnField(Meter, "serial", label="Meter serial")
    suffixes = Suffixes(label="Datastreams", initial="E1 B1")
    nmi = ColumnField(Nmi, "nmi", required=False, help_text="Leave it empty to have one issued.")
    MC = _holder_field("MC", help_text="If not the premises'.")
    MPB = _holder_field("MPB", help_text="If not the premises'.")
    MDP = _holder_field("MDP", help_text="If not the premises'.")


@admin.register(Nmi)
class NmiAdmin(DatedAdmin):
    columns = ("classification", "status", "tni", "dlf_code")
    row_form = NmiForm
    sections = {"tni2": "Links, customer and connection", "building_name": "Address"}
    actions_detail = ["change_row", "check_eligibility", "establish_point"]

    def has_establish_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        return self.has_add_permission(request)

    @action(description="Check eligibility", url_path="eligibility", permissions=["view"])
    def check_eligibility(self, request: HttpRequest, object_id: str) -> HttpResponse:
        premises = self.row_or_404(request, object_id)
        asked = request.GET if "on" in request.GET else None
        form = EligibilityForm(asked, initial={"on": clock.today()})
        context: dict[str, Any] = {}
        try:
            verdicts = eligibility.check(form.proposal(premises)) if form.is_valid() else []
        except Refused as refusal:
            show_refusal(form, refusal)
            verdicts = []
        if verdicts:
            eligible = all(each.passes for each in verdicts)
            context["verdict"] = "Eligible" if eligible else "Not eligible"
            context["result"] = table(
                ["Key", "Clause", "Rule", "Verdict", "Remedy"],
                (
                    [
                        v.key,
                        v.clause,
                        v.rule,
                        "Passes" if v.passes else _failure(v.reason),
                        v.remedy,
                    ]
                    for v in verdicts
                ),
                wraps=True,
            )
            if eligible and self.has_add_permission(request):
                url = reverse("admin:registry_nmi_establish_point", args=[premises.pk])
                context["next_url"] = f"{url}?{request.GET.urlencode()}"
        title = f"Could {premises.nmi} have a secondary settlement point?"
        note = "This changes nothing."
        return self.page(request, title, form, method="get", button="Check", note=note, **context)

    @action(description="Add a secondary point", url_path="establish", permissions=["establish"])
    def establish_point(self, request: HttpRequest, object_id: str) -> HttpResponse:
        premises = self.row_or_404(request, object_id)
        form = EstablishForm(
            request.POST or None, initial={"on": clock.today(), **request.GET.dict()}
        )

        def operate(entry: Entry) -> Dated:
            data = form.cleaned_data
            nmi = establish(
                entry=entry,
                proposal=form.proposal(premises),
                serial=data["serial"],
                suffixes=data["suffixes"],
                providers={role: data[role] for role in ("MC", "MPB", "MDP")},
                nmi=data["nmi"],
            )
            return Nmi.objects.as_at(None).on(data["on"]).get(nmi=nmi)

        title = f"Establish a secondary settlement point at {premises.nmi}"
        return self.form_page(request, title, form, operate, button="Establish")


def _failure(reason: str) -> str:
    return format_html('<strong class="text-red-600">Fails</strong>: {}', reason)
