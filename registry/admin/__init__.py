"""The registry in the Django admin. Its forms make statements, and meet the same rules as files."""

from registry.admin import oversight, participants, points, tables  # noqa: F401
