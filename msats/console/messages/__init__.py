"""The pages of messages, and of the service orders and meter data that they carry.

Start with `page`. Only `documents` reads a message, and it hides what a viewer may not see.
"""
