"""Settlement in the admin: runs and their results, and a shadow's reconciliation.

Start with `runs`.
"""
