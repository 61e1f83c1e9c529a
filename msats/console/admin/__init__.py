"""The administrators' console: the pages that draw on more than one application.

Start with `dashboard`.
"""

from msats.console import previews  # noqa: F401
from msats.console.admin import hub_audit_entries, money, nmis, traffic  # noqa: F401
from msats.console.admin.settlement import runs  # noqa: F401
from msats.console.participants import lists  # noqa: F401
