"""Messages going out: written and queued for their recipient, who is stopped if it falls behind.

Start with `outbox`, then `queues`. Pushes and their retries are in `b2b.transports.push`.
"""
