"""Billing periods, and when each one's runs and payment are due.

Start with `timetable`.
"""
