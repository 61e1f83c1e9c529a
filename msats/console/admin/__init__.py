"""The administrators' console: the pages that draw on more than one application."""

from msats.console.admin import members, nmis, runs  # noqa: F401
