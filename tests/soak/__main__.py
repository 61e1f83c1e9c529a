import argparse
import os
import sys

from tests.soak.run import soak

parser = argparse.ArgumentParser(prog="python -m tests.soak")
parser.add_argument("--messages", type=int, default=20_000)
parser.add_argument("--faults", type=int, default=100)
parser.add_argument("--seed", type=int, default=1)
# It runs in a home of its own, whatever market this shell is set up for.
for name in [each for each in os.environ if each.startswith(("DATABASE_URL", "CELERY_", "MSATS_"))]:
    del os.environ[name]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
faults = soak(**vars(parser.parse_args()))
print(*faults[:30], f"{len(faults)} faults", sep="\n")
sys.exit(bool(faults))
