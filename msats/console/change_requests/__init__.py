"""A change request's page, and the lists of requests and objections.

Start with `page`.
"""
