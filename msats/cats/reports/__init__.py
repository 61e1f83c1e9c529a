"""The C1, C4 and C7 reports of standing data.

Start with `report_requests`.
"""
