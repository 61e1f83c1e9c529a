"""A change request's life: lodged, objected to, and completed or cancelled overnight.

Start with `lodgement`, then `objections` and `nightly`. Each of them gathers its results in
`outcomes`, which writes them. `checks` has the reasons for a rejection.
"""
