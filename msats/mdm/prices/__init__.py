"""Regional reference prices, from AEMO's files.

Start with `price_store`.
"""
