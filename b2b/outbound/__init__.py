"""Messages going out: written, queued for their recipient, and held back if it is stopped.

Start with `outbox`, then `queues`.
"""
