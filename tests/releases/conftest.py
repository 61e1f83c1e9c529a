import tempfile
from pathlib import Path

import pytest

from tests.releases import RELEASES, trees

pytest.register_assert_rewrite("tests.releases.filling")


@pytest.fixture(scope="session", params=RELEASES, ids="release-{}".format)
def release(request):
    """Each release's code in turn."""
    # Not under pytest's own folder: PostgreSQL's user may have to run the release's PostgreSQL.
    with tempfile.TemporaryDirectory(prefix="msats-release-", dir="/tmp") as name:
        folder = Path(name)
        folder.chmod(0o711)
        yield trees.unpack(RELEASES[request.param], folder)
