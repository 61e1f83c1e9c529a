"""The administrators' console: the pages that draw on more than one application.

Start with `dashboard`.
"""

from msats.console import previews  # noqa: F401
from msats.console.admin import (  # noqa: F401
    amounts,
    billing_pickers,
    hub_audit_entries,
    money,
    nmis,
    residue,
    response_and_reliability,
    runs,
    traffic,
)
from msats.console.participants import lists  # noqa: F401
