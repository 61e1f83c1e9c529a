"""Messages coming in: checked, stored, acknowledged, and then applied by a worker.

Start with `receiver`, and go on to `message_worker`.
"""
