"""A participant's standing data, from the rows that MSATS replicates in snapshots and reports.

Start with `row_store`, which keeps the rows and works out which to believe. `replica` makes those a
shadow's registry, and `sandbox_fill` puts them through a whole market's rules.
"""
