"""aseXML releases, which a message names in its root element's namespace."""

import re

OLDEST = 31
# The newest release whose every name the profile knows.
FULLY_KNOWN = 39
_RELEASE = re.compile(r"r([0-9]{1,3})(_[a-z][0-9]{0,2})?")
_PREFIX = "urn:aseXML:"


def namespace(release: str) -> str:
    return _PREFIX + release


def from_namespace(uri: str) -> str | None:
    release = uri.removeprefix(_PREFIX)
    return release if release != uri and _RELEASE.fullmatch(release) else None


def number(release: str) -> int:
    """39 for r39 and for r39_p1; 0 for what is no release."""
    match = _RELEASE.fullmatch(release)
    return int(match[1]) if match else 0


def is_supported(release: str) -> bool:
    return number(release) >= OLDEST
