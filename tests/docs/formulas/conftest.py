import pytest


@pytest.fixture
def example():
    """Opens an example by its page and heading. The test must use every cell of its tables."""
    # This file can be imported before Django is set up.
    from tests.docs.formulas.examples import Example

    opened = {}

    def open_example(page, heading):
        return opened.setdefault((page, heading), Example(page, heading))

    yield open_example
    assert not {name: each.unused for name, each in opened.items() if each.unused}
