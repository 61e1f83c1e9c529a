"""The web server, workers and scheduler, and what starts, watches and stops them.

Start with `supervisor`, then `roles`.
"""
