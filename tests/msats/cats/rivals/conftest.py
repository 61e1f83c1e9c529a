import pytest


@pytest.fixture
def party(db, client):
    """Makes a participant's gateway, in the flexible trading scenario."""
    from tests.msats.cats.rivals.scenario import open_scenario
    from tests.support import gateways

    open_scenario()
    yield gateways.in_process(client)
    gateways.check_all_written()
