"""The administrators' console: the pages that draw on more than one application.

Start with `dashboard`.
"""

from msats.console.admin import amounts, nmis, residue, response_and_reliability, runs  # noqa: F401
from msats.console.participants import lists  # noqa: F401
