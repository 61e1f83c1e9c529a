"""What stands between the web server's sockets and Django, so that a slow client holds no thread.

Start with `front`.
"""
