"""Each change reason code's rule rows: who may lodge it or object, its fields and time frames.

Start with `rulebook`. The rows that we ship are the CSV files in `defaults`.
"""
