"""The hub over HTTP, at the paths and with the headers that gateways already use.

Start with `urls`, then `base`.
"""
