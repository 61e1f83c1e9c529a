"""The pages that the admin and the portal share. Each shows only what its viewer may see.

Start with `base`.
"""
