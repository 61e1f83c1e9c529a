import argparse
import os
import tempfile
from pathlib import Path

from benchmarks import long_writes, requests, settling, shadow
from benchmarks.bench import Bench
from benchmarks.large_messages import large_messages
from benchmarks.long_input import long_input

_ALL = {
    each.__name__: each
    for each in (
        *(settling.load, settling.settle, settling.workers, settling.scale, shadow.shadow),
        *(requests.start, requests.hub, requests.last_resort, settling.million, requests.lookups),
        *(long_writes.long_writes, large_messages, long_input),
    )
}

parser = argparse.ArgumentParser(prog="benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(_ALL)}; default: all")
parser.add_argument("--scale", type=float, default=1, help="multiplies every market's size")
options = parser.parse_args()
if unknown := set(options.names) - set(_ALL):
    parser.error(f"there is no benchmark {', '.join(unknown)}")

print("| Work | Ours | Beside | Ratio | Bar | Peak MB |\n|---|---|---|---|---|---|", flush=True)
with tempfile.TemporaryDirectory(prefix="msats-bench-") as folder:
    # As root, PostgreSQL runs as another user.
    Path(folder).chmod(0o711 if os.geteuid() == 0 else 0o700)
    bench = Bench(Path(folder), options.scale)
    try:
        for name in options.names or _ALL:
            for figure in _ALL[name](bench):
                print(f"| {' | '.join(figure.cells())} |", flush=True)
    finally:
        for home in bench.homes:
            home.run("stop")
