"""Reads the parts of a money page."""

from lxml import html


def text(element):
    return " ".join(" ".join(element.itertext()).split())


def answer(response):
    return text(html.fromstring(response.text).xpath("//p[@class='answer']")[0])


def panel(response, title):
    (found,) = html.fromstring(response.text).xpath("//section[header/h2=$title]", title=title)
    return found


def rows(response, title=None):
    """The body and the foot of a panel's table, or of the page's."""
    within = panel(response, title) if title else html.fromstring(response.text)
    return [text(row) for row in within.xpath(".//tbody/tr | .//tfoot/tr")]
