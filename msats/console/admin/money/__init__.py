"""The admin's pages for statements, the ledger, prudentials, disputes and billing's inputs.

Start with `accounts`. What they show is in `msats.console.pages.money`.
"""

from msats.console.admin.money import (  # noqa: F401
    accounts,
    amounts,
    billing_pickers,
    notices_and_disputes,
    residue,
    response_and_reliability,
)
