"""NMI discovery: how a retailer finds a customer's NMI (NER 7.15.5(e)).

Start with `searches`.
"""
