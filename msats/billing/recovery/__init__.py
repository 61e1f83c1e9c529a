"""Costs and ancillary services, and who bears them.

Start with `cost_recovery`. `energy_shares` has the one operation that shares a cost.
"""
