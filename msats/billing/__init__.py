"""Statements, revisions, cost recovery, reallocations and prudentials (NER 3.15 and 3.3).

Start with `statements.issue`, which bills a run as it completes. `statements.charges` lists what
goes on a statement. `items`, `gst` and `interest` are arithmetic alone, with no database.
"""
