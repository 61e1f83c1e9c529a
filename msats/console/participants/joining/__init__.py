"""The guided path that brings in a participant, from its application to its first key.

Start with `steps`.
"""
