"""Lodging a change request: choosing its kind, its own form, a review, and lodging it once.

Start with `steps`. Each kind and its fields come from the market's rule rows.
"""
