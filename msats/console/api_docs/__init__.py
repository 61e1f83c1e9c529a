"""What the API's page says: each operation's task and summary, and the routes of the hub.

Start with `generator`.
"""
