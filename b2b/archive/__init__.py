"""Messages once they are stored: finding them again, and how long their text is kept.

Start with `message_search`.
"""
