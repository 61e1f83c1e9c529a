"""The admin's pages for statements, the ledger, prudentials and disputes.

Start with `accounts`. What they show is in `msats.console.pages.money`.
"""

from msats.console.admin.money import accounts, notices_and_disputes  # noqa: F401
