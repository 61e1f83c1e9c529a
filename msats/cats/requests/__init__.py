"""A change request's life: lodged, objected to, and completed or cancelled overnight.

Start with `lodgement`, then `objections` and `nightly`.
"""
