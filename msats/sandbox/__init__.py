"""What only a sandbox has: a movable clock, a demo market, and simulated participants.

Start with `demo`.
"""
