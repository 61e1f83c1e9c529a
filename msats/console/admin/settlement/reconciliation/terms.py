"""The tolerance and version that a visitor chose, and how both pages show causes."""

from decimal import Decimal
from typing import Any

from django import forms

from msats.billing.items import money
from msats.console.pages.base import (
    Viewer,
    found,
)
from msats.console.pages.money.parts import extra
from msats.settlement.models import Run
from msats.shadow.reconciliation import comparison
from msats.shadow.reconciliation.causes import CAUSES
from msats.shadow.reconciliation.comparison import Reconciliation

CAUSE_TITLES = {"energy": "Energy", "ufe": "UFE", "tlf": "TLF", "price": "Price", "other": "Other"}
CAUSE_COLUMNS = [extra(title) for title in CAUSE_TITLES.values()]
SIGNS = "Money owed is negative. A difference is AEMO's amount less ours."


class TermsForm(forms.Form):
    tolerance = forms.DecimalField(
        min_value=0, max_digits=12, decimal_places=6, required=False, label="Tolerance ($)"
    )
    version = forms.IntegerField(
        min_value=0, max_value=10**12, required=False, label="AEMO's version"
    )


def _asked(viewer: Viewer) -> dict[str, Any]:
    """The tolerance and version that were chosen, which the links carry on."""
    asked = {name: viewer.asked(name, field) for name, field in TermsForm.base_fields.items()}
    return {name: value for name, value in asked.items() if value is not None}


def url(viewer: Viewer, name: str, *arguments: object) -> str:
    return viewer.url(name, *arguments, **{k: str(v) for k, v in _asked(viewer).items()})


def reconcile(viewer: Viewer, run: int) -> Reconciliation:
    return comparison.reconcile(
        found(Run.objects.filter(Run.COMPLETE, pk=run).first()), **_asked(viewer)
    )


def main_cause(causes: dict[str, Decimal], tolerance: Decimal) -> str:
    """For a phone, which has no room for each cause."""
    largest = max(CAUSES, key=lambda cause: abs(causes[cause]))
    return f"Largest cause: {CAUSE_TITLES[largest]}" if abs(causes[largest]) > tolerance else ""


def cause_cells(causes: dict[str, Decimal], tolerance: Decimal) -> list[str]:
    return [money(causes[cause]) if abs(causes[cause]) > tolerance else "" for cause in CAUSES]
