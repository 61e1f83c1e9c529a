"""Change requests (CATS), driven by dated rule rows."""
