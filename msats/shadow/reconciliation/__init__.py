"""Holds a shadow's run against AEMO's figures, and says where they differ and why.

Start with `comparison`, which goes by node and day, using the formula in `causes`. `by_nmi` takes a
difference in energy down to NMIs. Every amount here is AEMO's less ours.
"""
