"""`python -m tests.docs [PAGE...]` brings the manual up to date with the code.

It rewrites every generated part. It also runs each page that is named, such as `try-the-hub.md`,
and puts in what its commands now print.
"""

import os
import sys
import tempfile

from msats.site import startup
from tests.support.paths import ROOT

with tempfile.TemporaryDirectory() as os.environ["MSATS_HOME"]:
    startup.setup_django()
    from tests.docs import generated, transcripts

    for path in sorted((ROOT / "docs").rglob("*.md")):
        new = generated.refreshed(old := path.read_text())
        if path.name in sys.argv[1:]:
            new = transcripts.refreshed(path.name, new)
        if new != old:
            path.write_text(new)
            print(f"Rewrote {path.relative_to(ROOT)}")
