"""The reasons to reject a request, and what its initiator is told of them.

Start with `lodgement_checks`, which lists them in order.
"""
