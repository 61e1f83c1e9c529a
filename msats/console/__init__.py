"""Pages for people: the administrators' console, and the participants' portal.

Start with `urls`. The two share their `pages`.
"""
