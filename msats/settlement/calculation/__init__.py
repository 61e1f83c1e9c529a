"""The Rules' formulas, as functions over arrays. No Django.

Start with `energy`, which sums the meters, then `amounts`, which turns the sums into dollars.
"""
