"""What the hub says about itself when it is asked: queues, stop files, limits and status.

Start with `hub_reports`.
"""
