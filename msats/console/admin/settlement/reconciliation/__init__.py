"""In a shadow: whether AEMO's bill is right and, if not, down to which NMI and period.

Start with `bill`, which leads to `tni_day`.
"""
