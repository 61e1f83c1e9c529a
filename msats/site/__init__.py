"""Settings, URLs, the Celery app, and the processes and services of a running market.

Start with `startup`.
"""
