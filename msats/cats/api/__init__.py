"""Change requests as JSON, under /api/v1/."""
