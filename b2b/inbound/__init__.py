"""Messages coming in: checked, stored, acknowledged, and then applied by a worker.

Start with `receiver`, and go on to `message_worker`. A message that is sent twice is found by
`b2b.duplicates`, which `b2b.routing` uses too.
"""
