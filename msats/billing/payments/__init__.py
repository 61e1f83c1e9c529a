"""What happens when a payment falls due, and who bears what is not paid.

Start with `payment_day`. Every movement of money is a posting in `msats.billing.ledger`.
"""
