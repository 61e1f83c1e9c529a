"""What the pickers of billing's tables offer."""

from functools import partial

from msats.billing import models
from msats.billing.models import reliability
from msats.settlement.models import AreaSetting
from registry.admin import pickers
from registry.codes import MARKET_CATEGORIES
from registry.models import Node
from registry.timelines.draft import Table

_OF_MARKET_PARTICIPANTS: list[Table] = [
    models.CreditSetting,
    models.ContributionFactor,
    models.Unit,
]
_OF_COSTS: list[Table] = [models.Payment, models.DirectedEnergy]
_OF_GAP_PERIODS: list[Table] = [
    reliability.CompliancePeriod,
    reliability.OptIn,
    reliability.AnnualConsumption,
    reliability.UncontractedPosition,
]

pickers.FITTING_TABLES[models.ResidueRecipient] = ("TNSP",)
pickers.SUGGESTED[AreaSetting, "local_area"] = partial(pickers.stored, Node, "local_area")
for table in _OF_MARKET_PARTICIPANTS:
    pickers.FITTING_TABLES[table] = MARKET_CATEGORIES
for table in _OF_COSTS:
    pickers.SUGGESTED[table, "reference"] = partial(
        pickers.stored, models.Cost, "reference", "kind"
    )
for table in _OF_GAP_PERIODS:
    pickers.SUGGESTED[table, "reference"] = partial(
        pickers.stored, reliability.GapPeriod, "reference", "region"
    )
