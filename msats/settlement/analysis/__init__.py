"""Why a figure is what it is: one NMI explained, two runs compared, and the trend in UFE.

Start with `replay`, which works a run's days out again for each NMI.
"""
