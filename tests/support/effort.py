"""How hard the randomised tests try. FUZZ_SCALE multiplies their cases."""

import os

SCALE = int(os.environ.get("FUZZ_SCALE", "1"))
