"""Meter data and prices (AEMO's MDM).

Start with `hub_handlers`. It reads a message with `nem12`, and stores it through `readings`.
"""
