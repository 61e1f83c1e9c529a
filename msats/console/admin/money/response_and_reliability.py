"""The inputs for demand response and the reliability obligation, and the PoLR debts billed."""

from typing import Any

from django.contrib import admin

from msats.billing.admin.inputs import CheckedAdmin, WithdrawableAdmin
from msats.billing.models import demand_response, reliability
from registry.admin.actions import OperationAdmin
from registry.admin.forms import RowForm
from registry.models import Dated


@admin.register(demand_response.DemandResponseUnit, demand_response.ReimbursementRate)
class InputAdmin(CheckedAdmin):
    def __init__(self, model: Any, site: admin.AdminSite) -> None:
        self.columns = tuple(name for name in model.shown() if name != "settlement_date")
        self.search_fields = tuple(name for name in model.KEY if name != "period")
        super().__init__(model, site)


class WholeRowForm(RowForm):
    """For a row that is not about today, so does not begin then unless it is told to."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.row:
            self.initial = {**self.initial, "from_date": ""}


@admin.register(reliability.GapPeriod, reliability.OptIn, reliability.AnnualConsumption)
class WholeRowAdmin(InputAdmin):
    row_form = WholeRowForm

    def _from_today(self, row: Dated) -> dict[str, Any]:
        return {"from_date": row.from_date}


class PeriodForm(RowForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.fields["from_date"], self.fields["to_date"]

    def clean(self) -> dict[str, Any]:
        day = self.cleaned_data.get("settlement_date")
        return self.cleaned_data | {"from_date": day, "to_date": day}


@admin.register(
    demand_response.Baseline,
    reliability.CompliancePeriod,
    reliability.MeasuredResponse,
    reliability.UncontractedPosition,
)
class PeriodAdmin(WithdrawableAdmin, InputAdmin):
    row_form = PeriodForm


@admin.register(reliability.BilledDebt)
class BilledDebtAdmin(OperationAdmin):
    list_display = ("__str__", "reference", "participant_id", "way", "amount", "gst", "due_date")
    fields = (*list_display[1:], "billing", "working")
    list_filter, search_fields = ("way",), ("reference", "participant_id")
    about = (
        "What those who fell short of the reliability obligation were billed for reserves, which "
        "the market operator bought as the procurer of last resort (PoLR)."
    )
    when_empty = "Final statements bill them, once a gap period has an uncontracted position."
    list_select_related = ("account", "billing")
