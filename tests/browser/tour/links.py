"""Finds the pages that a user is offered, by following links."""

import re
from collections import Counter, deque
from dataclasses import dataclass
from urllib.parse import parse_qsl, urldefrag, urljoin, urlsplit

from lxml import html

# A link may work for one NMI or message and not for another, so more than one is tried.
_TRIES = 2
_PARTICULAR = re.compile(r"(?<=/)[0-9A-Z][0-9A-Z-]*(?=[/.]|$)")
_CHANGING = re.compile(r"\d\d:\d\d(:\d\d)?")


@dataclass(frozen=True)
class Found:
    address: str
    # What the page says, apart from the frame around it and what its pickers hold.
    content: str


def kind(address):
    """The same for every NMI's page, and for every value of a filter."""
    parts = urlsplit(address)
    names = sorted({name for name, _ in parse_qsl(parts.query)})
    return _PARTICULAR.sub("*", parts.path), tuple(names[:1])


def follow(get, starts, faults):
    """Yields one page of each path. `get` gives an address's status, last address and HTML."""
    waiting = deque(("the start", each) for each in starts)
    asked, tries, shown = set(starts), Counter(), set()
    while waiting:
        source, address = waiting.popleft()
        status, reached, text = get(address)
        if status >= 400:
            faults.append(f"{source} offers {address}, which is {status}")
        if status >= 400 or not text:
            continue
        page = html.fromstring(text)
        if (path := kind(reached)[0]) not in shown:
            shown.add(path)
            yield Found(reached, _content(page))
        for link in page.xpath("//a/@href"):
            target = urldefrag(urljoin(reached, link)).url
            is_ours = target.startswith("/") and target not in asked
            # A list's own sorting and filters differ little, so one of each is enough.
            allowed = 1 if urlsplit(target).query else _TRIES
            way = (path if not urlsplit(target).query else "", kind(target))
            if is_ours and tries[way] < allowed:
                tries[way] += 1
                asked.add(target)
                waiting.append((reached, target))


def _content(page):
    (main, *_) = page.xpath("//*[@id='content'] | //main") or [page]
    texts = main.xpath(".//text()[not(ancestor::option)]")
    return _CHANGING.sub("", " ".join("".join(texts).split()))
