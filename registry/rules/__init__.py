"""The rules that refuse a change. Each looks at one NMI on one day."""

from registry.rules import metering, roles, secondary, topology  # noqa: F401
from registry.rules.base import RULES, Fault, Rule

__all__ = ["RULES", "Fault", "Rule"]
