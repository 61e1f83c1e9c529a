"""Shadow settlement: one participant's own files in, and AEMO's bill checked.

`standing_data` and `published` store the files, the usual engine settles them, and `reconciliation`
holds the result against the bill. Start there. `export` writes the same files from a whole market.
"""
