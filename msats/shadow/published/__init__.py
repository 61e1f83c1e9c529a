"""Stores what AEMO publishes, and what it bills: loss factors, areas, UFE, profiles and figures.

Start with `figures`, which takes each row of an MMS table or an RM report to its place.
"""
