"""The hub over FTP and FTPS. The folders are views of the database.

Start with `mailbox`.
"""
