"""Energy, unaccounted-for energy and trading amounts (NER 3.15.4 to 3.15.6).

The formulas are in `calculation`. Start with `runs.lifecycle` to follow a run.
"""
