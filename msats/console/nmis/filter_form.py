"""A list's filters, as its visitor picks them and as its address gives them."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.http import QueryDict

from msats.console.nmis.matches import Filters
from msats.console.nmis.wording import choices, label
from registry.admin import pickers
from registry.market_folder.layout import BY_TABLE
from registry.models import Meter, Nmi, Role

_PICKED_COLUMNS = ("tni", "status", "classification", "jurisdiction")
_SHOWN = {"": "All", "today": "Only today's"}
# Earlier releases had Django's own list, which took these, and any column as `tni__exact`.
_OLD_NAMES = {"nmi": "q", "nmi__startswith": "q"}


class Code(forms.RegexField):
    """Picked from a list. One that is not listed is taken too, since a shadow may hold any."""

    def __init__(self, title: str, named: Mapping[str, str], given: str) -> None:
        unlisted = {given.upper(): given.upper()} if given and len(given) <= 10 else {}
        super().__init__(
            r"\A[0-9A-Za-z]{1,10}\Z",
            label=title,
            required=False,
            error_messages={"invalid": "A code has up to ten letters and digits."},
            widget=forms.Select(choices=list({"": "Any", **unlisted, **named}.items())),
        )

    def prepare_value(self, value: Any) -> Any:
        return (value or "").upper()

    def clean(self, value: Any) -> str:
        return str(super().clean(value)).upper()


class FilterForm(forms.Form):
    q = forms.CharField(label="NMI or address", max_length=200, required=False)

    def __init__(self, query: QueryDict) -> None:
        plain = {name.removesuffix("__exact"): text for name, text in query.dict().items()}
        given = {_OLD_NAMES.get(name, name): str(text) for name, text in plain.items()}
        if given.get("show") not in _SHOWN:
            given["show"] = ""
        super().__init__(given)
        offered = {
            "retailer": ("Retailer", dict(pickers.holders("FRMP"))),
            "participant": ("In any role", choices(Role, "participant_id")),
            "meter_type": ("Meter type", choices(Meter, "install_type")),
            **{each: (label(Nmi, each), choices(Nmi, each)) for each in _PICKED_COLUMNS},
        }
        for name, (title, named) in offered.items():
            self.fields[name] = Code(title, named, given.get(name, ""))
        self.fields["show"] = forms.ChoiceField(
            label="Past and future NMIs", choices=_SHOWN, required=False
        )
        self._other_columns = [c for c in Nmi.shown() if given.get(c) and c not in self.fields]
        for column in self._other_columns:
            self.fields[column] = forms.CharField(label=label(Nmi, column), required=False)

    def clean(self) -> None:
        for column in (each for each in self._other_columns if self.cleaned_data.get(each)):
            text = self.cleaned_data[column]
            if isinstance(Nmi.defaults()[column], bool):
                text = {"0": "N", "1": "Y"}.get(text, text)
            try:
                self.cleaned_data[column] = BY_TABLE[Nmi].parse(column, text)
            except ValueError as error:
                self.add_error(column, f"{error}.")

    def unknown(self, *others: str) -> list[str]:
        """The parameters that were given, and that are neither filters nor these others."""
        return sorted(
            n for n, text in self.data.items() if text and n not in (*self.fields, *others)
        )

    def chosen(self) -> dict[str, str]:
        """The filters that are set, for a link that keeps them."""
        return {name: self.data[name] for name in self.fields if self.data.get(name)}

    def filters(self) -> Filters:
        given = self.cleaned_data
        columns = (*_PICKED_COLUMNS, *self._other_columns)
        return Filters(
            text=given["q"],
            retailer=given["retailer"],
            participant=given["participant"],
            meter_type=given["meter_type"],
            columns={each: given[each] for each in columns if given[each] != ""},
            only_today=given["show"] == "today",
        )
