"""What billing is told: its files in the market folder, and dispatch figures.

Start with `folder_files`.
"""
