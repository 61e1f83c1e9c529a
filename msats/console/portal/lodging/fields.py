"""Form fields for the registry's columns, with pickers wherever the market has a list."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.db import models
from django.utils.text import capfirst

from msats.console.nmis import wording
from msats.console.pages.base import Picker
from registry import names
from registry.admin import pickers
from registry.market_folder.layout import BY_TABLE
from registry.models import NetworkTariff, ProfileName
from registry.timelines.draft import Table

_LISTS: dict[str, Table] = {"network_tariff": NetworkTariff, "profile": ProfileName}


def picker(label: str, choices: Mapping[str, str], blank: str, **options: Any) -> forms.ChoiceField:
    options = {"required": False} | options
    return forms.ChoiceField(label=label, choices={"": blank, **choices}, **options)


def holders(role: str, *others: str) -> dict[str, str]:
    """The participants that could hold a role, or one of these others in its place."""
    return {code: text for each in (role, *others) for code, text in pickers.holders(each)}


class _Cell(forms.CharField):
    """Checked as the same text would be in a market folder, and sent as it was typed."""

    def __init__(self, table: Table, column: str, **options: Any) -> None:
        super().__init__(max_length=200, **options)
        self.table, self.column = table, column

    def clean(self, value: Any) -> str:
        text = str(super().clean(value))
        try:
            if text:
                BY_TABLE[self.table].parse(self.column, text)
        except ValueError as error:
            raise forms.ValidationError(f"{capfirst(str(error))}.") from error
        return text


class Columns:
    """Makes each column's field. It reads each of the market's lists once."""

    def __init__(self) -> None:
        self._listed: dict[str, dict[str, str]] = {}

    def _choices(self, table: Table, column: str) -> dict[str, str]:
        if isinstance(table._meta.get_field(column), models.BooleanField):
            return {"Y": "Yes", "N": "No"}
        if column in _LISTS and column not in self._listed:
            listing = _LISTS[column]
            rows = listing.objects.as_at(None).order_by(*listing.KEY)
            found = dict(rows.values_list(listing.KEY[0], "description"))
            self._listed[column] = {code: names.with_name(code, found) for code in found}
        return self._listed.get(column) or wording.choices(table, column)

    def field(self, table: Table, column: str, allowed: list[str], blank: str) -> forms.Field:
        """It is never required, since that depends on what else is filled in."""
        label, choices = wording.long_label(table, column), self._choices(table, column)
        if allowed:
            choices = {value: choices.get(value, value) for value in allowed}
        if choices:
            return picker(label, choices, blank)
        if isinstance(table._meta.get_field(column), models.DateField):
            return Picker(label=label, required=False)
        field = _Cell(table, column, label=label, required=False)
        if column in table.SECRET:
            field.widget = forms.PasswordInput({"autocomplete": "new-password"}, render_value=True)
        return field
