"""A participant's web server on loopback, which keeps what the hub posts to it."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from tests.support.homes import free_port


class Listener:
    def __init__(self):
        self.port, self.posts, self._server = free_port(), [], None
        self.url = f"http://127.0.0.1:{self.port}/gateway"
        # Gives the status, the body and the headers of the response to a post.
        self.respond = lambda post: (200, "", {})

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        listener = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                post = SimpleNamespace(path=self.path, headers=self.headers, body=body)
                status, text, headers = listener.respond(post)
                post.status = status
                listener.posts.append(post)
                self.send_response(status)
                for name, value in {"Content-Length": len(text.encode()), **headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(text.encode())

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def taken(self, operation="messages"):
        return [p for p in self.posts if p.path == f"/gateway/{operation}" and p.status == 200]
