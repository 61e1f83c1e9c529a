"""A participant's energy amount in a run, broken down by day, TNI and NMI.

Start with `by_node`, which sums what a run stored. `by_nmi` works NMIs out again, and
`stored_breakdowns` has workers do that when there are too many to wait for.
"""
