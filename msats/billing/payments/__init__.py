"""Money that moves: the ledger, and what happens on a payment day.

Start with `ledger`.
"""
