"""The sync APIs: the hub passes a message on and brings the answer back while the caller waits.

Start with `sync_relay`.
"""
