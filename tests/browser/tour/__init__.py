"""Opens every page as each kind of user, and saves screenshots. `make screenshots` runs it."""
