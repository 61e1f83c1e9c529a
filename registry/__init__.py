"""Participants, the network, NMIs and roles, with their history.

Start with `models`, then `changes.operations`, which is the only way to write them.
"""
