"""The hub over FTP and FTPS. The folders are views of the database: no file touches a disk.

Start with `mailbox`.
"""
