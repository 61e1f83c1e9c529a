"""Participants, the network, NMIs and roles, with their history and the market clock."""
