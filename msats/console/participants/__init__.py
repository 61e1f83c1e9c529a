"""A participant in the admin: its page, how it is brought in, and how it connects.

Start with `overview`, which is its page. `profile` says who it is, and what kind.
"""
