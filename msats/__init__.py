"""The market operator's applications."""

__version__ = "0.1.0"
