"""Shadow settlement: one participant's own files in, and AEMO's bill checked.

`book` and `published` store the files, the usual engine settles them, and `reconciliation` holds
the result against the bill. Start there. `export` writes those same files from a whole market.
"""
