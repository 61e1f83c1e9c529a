"""The market folder: the registry as CSV files.

Start with `layout`, which lists the files. `reader` parses them, and `store` checks and stores
their rows.
"""
