"""All that one participant would hold for a whole market's run, in AEMO's formats.

A shadow that loads these files settles to the same amounts. Start with `participant_files`.
"""
