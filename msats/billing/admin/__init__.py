"""Billing's tables in the admin: its `inputs`, and the operator's `actions`."""

from msats.billing.admin import actions, inputs  # noqa: F401
