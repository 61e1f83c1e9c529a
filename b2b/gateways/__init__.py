"""What the hub knows of each participant's gateway: its settings, keys and rate limits.

Start with `api_keys`.
"""
