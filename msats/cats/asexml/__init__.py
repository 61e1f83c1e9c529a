"""Standing data as aseXML, which requests, discovery and reports all share.

Start with `columns`, which pairs each of the registry's columns with its element.
"""
