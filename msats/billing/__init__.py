"""Statements, revisions, cost recovery, reallocations and prudentials (NER 3.15 and 3.3)."""
