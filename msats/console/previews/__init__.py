"""What meter data, settlement and billing add to the admin's previews.

Start with `billed_weeks`. The two steps themselves are in `registry.admin.previews`.
"""

from msats.billing import models
from msats.console.previews import billed_weeks, ledger, market_figures
from msats.settlement.models import SapsPrice
from registry.admin.previews import effects, preview
from registry.market_folder.layout import BY_TABLE

# The billed weeks come last, since the others find whose bills can change.
preview.describers += [market_figures.describe, ledger.describe, billed_weeks.describe]
preview.bill_tests.append(billed_weeks.days_billed)
effects.MONEY_TABLES |= {table for table in BY_TABLE if table._meta.app_label == "billing"}
effects.MONEY_TABLES |= {SapsPrice}
effects.MONEY_TABLES -= {models.TimetableRow}
