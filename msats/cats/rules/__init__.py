"""The rule rows of each change reason code: who may lodge it, its fields and its time limits.

Start with `rulebook`. The rows that we ship are the CSV files in `defaults`.
"""
