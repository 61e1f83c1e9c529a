from tests.soak.run import soak


def test_nothing_is_lost_or_applied_twice_while_processes_are_killed_and_suspended():
    assert soak(messages=200, faults=8, seed=1, silent_seconds=4) == []
