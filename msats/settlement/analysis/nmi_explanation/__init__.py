"""One NMI's period or day in a run, step by step from its readings to dollars.

Start with `explainer`. It fills an `explanation` from `reading_steps`, `energy_steps` and
`amount_steps`, in that order.
"""
