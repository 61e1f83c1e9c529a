"""The demo: an invented market, and a few weeks of its life.

Start with `script`, which lists what happens on each day.
"""
