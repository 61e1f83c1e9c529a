"""PostgreSQL and Valkey, run from their wheels on Unix sockets.

Start with `postgres`.
"""
