"""The market folder: the registry as CSV files."""
