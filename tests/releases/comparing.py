"""Compares today's answer with a release's. An answer may gain fields or columns, and no more."""

from itertools import islice


def assert_kept(then, now):
    faults = list(islice(_differences(then, now, ""), 20))
    assert not faults, "\n".join(faults)


def _differences(then, now, place):
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key in now:
                yield from _differences(value, now[key], f"{place}[{key!r}]")
            else:
                yield f"{place} has lost {key!r}"
    elif isinstance(then, list) and isinstance(now, list):
        if len(then) != len(now):
            yield f"{place} had {len(then)} items, and has {len(now)}"
        else:
            for index, pair in enumerate(zip(then, now, strict=True)):
                yield from _differences(*pair, f"{place}[{index}]")
    elif then != now:
        yield f"{place} was {then!r}, and is {now!r}"
