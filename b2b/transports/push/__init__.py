"""The hub posts a queue to its participant, and retries with back-off when that fails.

Start with `push_delivery`, then `retries`.
"""
