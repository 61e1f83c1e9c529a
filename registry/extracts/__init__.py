"""Whole tables for other systems: a snapshot of a period, and the feed of changes since.

Start with `snapshots`.
"""
