"""The one write path for standing data, with its rule checks and knock-on effects.

Start with `operations.propose`.
"""
