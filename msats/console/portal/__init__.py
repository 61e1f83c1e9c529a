"""A participant's own pages. Every one reads through its caller, as the API does.

Start with `urls`.
"""
