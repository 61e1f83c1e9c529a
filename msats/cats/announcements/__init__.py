"""Tells participants, in aseXML, of the changes to their roles and bills that no request states.

Those are knock-on effects, and what the admin or a load does. Start with `announcer`.
"""
