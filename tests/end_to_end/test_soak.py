from tests.soak.run import soak


def test_nothing_is_lost_or_applied_twice_while_processes_are_killed():
    assert soak(messages=200, kills=7, seed=1) == []
