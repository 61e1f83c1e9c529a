import pytest


@pytest.fixture
def shadow(db):
    """RETAILB's shadow, with nothing loaded."""
    from tests.support import aemo_files, shadows

    shadows.open_shadow(aemo_files.OWNER)
