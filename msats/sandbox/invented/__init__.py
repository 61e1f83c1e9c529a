"""An invented market of any size, with its readings and prices.

Start with `market`.
"""
