"""Messages between two participants, such as service orders, which the hub passes on.

Start with `router`.
"""
