"""The Rules' formulas, as functions over arrays. No Django.

Start with `energy`, which sums the meters, then `amounts`, which turns the sums into dollars
by way of `adjusted_energy` and `ufe`.
"""
