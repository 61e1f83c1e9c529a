"""The REST API, /api/v1/. Every row that it returns has passed `registry.access`.

Start with `base`, which every application's views share, then `urls`.
"""
