"""Reading and writing text files as people save them. No Django.

Start with `sources`, which opens files and zips, then `tables`.
"""
