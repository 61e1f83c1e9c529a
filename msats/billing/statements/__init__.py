"""A participant's statement: its lines, its revisions, its files and its disputes.

Start with `issue`, then `charges`.
"""
