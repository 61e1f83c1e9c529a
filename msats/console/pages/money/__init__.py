"""The pages about a participant's money, which the admin and the portal share.

Start with `statement`. It leads to `breakdowns`, then `nmis`, and then one NMI's `working`.
"""
