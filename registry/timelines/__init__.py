"""The registry in memory, day by day, as the rules and changes read it.

Start with `timeline`. A `draft` holds many timelines, and a `point` is one NMI on one day.
"""
