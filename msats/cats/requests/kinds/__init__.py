"""The requests that do more than state new data: each kind has a module."""
