"""Running a market: its audit, backups, metrics and the limit on logins.

Each stands alone. Start with `audit`.
"""
