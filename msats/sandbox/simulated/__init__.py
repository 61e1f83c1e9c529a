"""Participants that the sandbox plays, so that one gateway can be tested alone.

Start with `simulation`.
"""
