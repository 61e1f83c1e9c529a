"""Readings as numbers: packed, ranked by version, totalled and tabled. No Django.

Start with `versions`.
"""
