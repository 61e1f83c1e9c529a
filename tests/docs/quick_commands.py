"""Gives a shell an `msats` that is forked from a process which has the project imported already.

It runs the same code as the real command, in half the time. The servers start in the usual way.
"""

import json
import sys
import threading
from collections import defaultdict
from contextlib import contextmanager
from socketserver import StreamRequestHandler, UnixStreamServer

from tests.support.forked_commands import Runner

_CLIENT = """
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as line:
    line.connect(sys.argv[1])
    line.sendall(json.dumps([sys.argv[2:], os.getenv("MSATS_HOME"), os.getcwd()]).encode() + b"\\n")
    status, out, err = json.load(line.makefile())
print(err, end="", file=sys.stderr, flush=True)
print(out, end="")
sys.exit(status)
"""


@contextmanager
def shell_function(environment, folder):
    """Yields the text that defines it."""
    runners, address = defaultdict(Runner), str(folder / "commands.sock")

    class Handler(StreamRequestHandler):
        def handle(self):
            arguments, home, working_folder = json.loads(self.rfile.readline())
            own = environment | ({"MSATS_HOME": home} if home else {})
            done = runners[home].run(arguments, own, working_folder, 600)
            self.wfile.write(json.dumps([done.returncode, done.stdout, done.stderr]).encode())

    with UnixStreamServer(address, Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield (
                'msats() { if [ "$1" = serve ]; then command msats "$@"; '
                f"""else {sys.executable} -I -S -c '{_CLIENT}' {address} "$@"; fi; }}\n"""
            )
        finally:
            server.shutdown()
            for each in runners.values():
                each.close()
