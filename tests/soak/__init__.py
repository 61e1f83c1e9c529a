"""Steady traffic through real processes that are killed at random. `make soak` runs a long one."""
