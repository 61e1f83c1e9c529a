"""The inputs of the settlements residue, and the table of GST treatments."""

from typing import Any

import numpy as np
from django.contrib import admin

from msats.billing import models
from msats.billing.admin.inputs import CheckedAdmin, InputAdmin
from registry.admin.base import HistoryFilter, ReadOnlyAdmin, table
from registry.core.market_time import period_times

admin.site.register([models.Interconnector, models.GstTreatment], InputAdmin)


@admin.register(models.ResidueRecipient, models.ResidueHolding)
class ResiduePartyAdmin(CheckedAdmin, InputAdmin):
    pass


@admin.register(models.FlowDay)
class FlowDayAdmin(ReadOnlyAdmin):
    """Flows come in files, or through the API."""

    list_display = ("day", "interconnector", "source", "recorded_at", "superseded_at")
    list_filter, search_fields = (HistoryFilter, "source"), ("interconnector",)
    fields = (*list_display, "periods")
    about = "A day of the energy that crossed an interconnector, and of what was lost on the way."
    when_empty = "They are loaded from a market folder or AEMO's files, or sent to the API."

    def periods(self, row: Any) -> str:
        known = (
            (i + 1, period_times(i + 1), f"{row.mwh[i]:z,.6f}", f"{row.losses_mwh[i]:z,.6f}")
            for i in np.flatnonzero(~np.isnan(row.mwh)).tolist()
        )
        return table(["Period", "Time", "Flow (MWh)", "Losses (MWh)"], known, numbers=2)
