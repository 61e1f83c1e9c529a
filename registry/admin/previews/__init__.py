"""Says what a write changes, and asks first if it is back-dated or moves money.

Start with `confirmation`. `differences` reads a write back, for previews and the audit trail.
"""
