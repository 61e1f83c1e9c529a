"""Change requests, NMI discovery and standing data reports (AEMO's CATS).

Start with `hub_handlers`, which lists what a participant can send, then `requests.lodgement`.
"""
