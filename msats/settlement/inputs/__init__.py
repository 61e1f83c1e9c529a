"""What a run reads, as at its instant: standing data, readings, nodes and prices.

Start with `standing_data`, then `day_readings`, which substitutes for what is missing.
"""
