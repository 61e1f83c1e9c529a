"""How messages travel between a gateway and the hub.

Each transport hands what it is sent to `b2b.inbound.receiver`, and serves the same queues.
Start with `http.urls`.
"""
