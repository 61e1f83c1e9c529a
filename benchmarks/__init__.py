"""Runs Open MSATS and its peers on the same generated data. docs/speed.md has the method."""
