"""Load profiles, which spread half-hourly and accumulation readings over five-minute periods.

`area_profiles` builds them, and `five_minutes` applies them. Start with the first.
"""
