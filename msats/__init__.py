"""The market operator's applications."""
