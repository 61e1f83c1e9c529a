"""What every application stands on: time, history, jobs, the audit trail, errors and files.

Nothing here knows what an NMI is. Start with `history` and `clock`.
"""
