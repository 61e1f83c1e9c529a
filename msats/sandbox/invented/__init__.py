"""Invented readings, prices and flows for any registry, and a plain market of any size.

Start with `meter_readings`. The benchmarks are measured on `market`, so it must not change.
"""
