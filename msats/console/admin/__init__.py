"""The administrators' console: the pages that draw on more than one application.

Start with `dashboard`.
"""

from msats.console.admin import (  # noqa: F401
    amounts,
    members,
    nmis,
    residue,
    response_and_reliability,
    runs,
    traffic,
)
