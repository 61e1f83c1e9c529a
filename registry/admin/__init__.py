"""The registry in the Django admin. Its forms meet the same rules as files do.

Start with `dated`, which has the pages that every table with history shares.
"""

from registry.admin import audit_trail, nights, oversight, participants, points, tables  # noqa: F401
