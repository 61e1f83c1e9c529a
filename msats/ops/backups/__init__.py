"""A whole market in one zip: a manifest, and each table in PostgreSQL's COPY text format.

It holds no SQL, so it opens on any version of PostgreSQL. It names the migrations that had been
applied, so a later release makes those tables, fills them, and migrates on from there. Start with
`manifest`.
"""
