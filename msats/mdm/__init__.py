"""Meter data and prices: reading, versions and storage."""
