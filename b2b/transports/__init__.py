"""The ways in which a gateway reaches the hub. Each hands bytes to `b2b.inbound.receiver`.

Start with `http.urls`.
"""
