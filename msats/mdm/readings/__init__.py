"""Stored meter data: which readings are accepted, how they are kept, and who may read them.

Start with `deliveries`, then `acceptance`.
"""
