"""How a participant reaches the market: its keys, gateway, queue and portal logins.

Each module has a participant's page on that subject, and a summary for its overview.
"""
