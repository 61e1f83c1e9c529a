"""Change requests as JSON under /api/v1/, and discovery and reports by the sync API.

Start with `views` for the first, and `sync_operations` for the second.
"""
