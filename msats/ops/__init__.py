"""Running a market: its audit, backups, metrics and the limit on logins.

Each stands alone, so start with the one that you need: `audit`, `backups`, `metrics` or `logins`.
"""
