"""Holds today's code to what each release promised.

1. A program written against a release keeps working: `test_surface.py`.
2. What was stored with a release opens whole, and carries on: `test_stored.py`.

Each release's own code is taken from git and run in other processes, and its output is what we
expect. So there is no fixture to refresh, and nothing here imports the product's internals.

To add a release, add its line to RELEASES. Never change or remove a line: when one of these tests
fails, today's code is what must change.
"""

RELEASES = {
    "1": "e32559b272e97686cb1132fab6bcf939e243ff18",
}
