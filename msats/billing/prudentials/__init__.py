"""Whether each participant can pay: outstandings, limits, calls and default (NER 3.3).

Start with `daily_positions`.
"""
