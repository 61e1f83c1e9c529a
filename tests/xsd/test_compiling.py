"""libxml2 sets up its built-in types in a process's first compile, with no lock of its own."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from lxml import etree

from tests.support.messages import message, transfer
from xsd import official, validation
from xsd.parsing import parse

RELEASE = {
    "aseXML_r50.xsd": b"""<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"
    targetNamespace="urn:aseXML:r50"><xs:element name="aseXML"><xs:complexType><xs:sequence>
    <xs:any processContents="skip" maxOccurs="unbounded"/>
    </xs:sequence></xs:complexType></xs:element></xs:schema>"""
}


def test_no_two_threads_compile_a_schema_at_once(monkeypatch, tmp_path):
    official.install(RELEASE, tmp_path)
    validation._profile.cache_clear()
    validation._value_schema.cache_clear()
    validation.is_value_of.cache_clear()
    compile_schema, compiling, at_once = etree.XMLSchema, [], []

    def slow_compile(document):
        compiling.append(document)
        at_once.append(len(compiling))
        # Leaves room for any thread that is not held back to join in.
        time.sleep(0.05)
        try:
            return compile_schema(document)
        finally:
            compiling.remove(document)

    def is_valid(release):
        root = parse(message("RETAILC", transfer(), release=release).encode())
        return not validation.validate(root, tmp_path).errors

    ways_to_compile = [
        lambda: is_valid("r38"),
        lambda: is_valid("r48"),
        lambda: is_valid("r50"),
        lambda: validation.is_value_of("Count5", "12"),
        lambda: official.install(RELEASE, tmp_path / "other") == ["r50"],
    ]
    start = threading.Barrier(len(ways_to_compile))

    def run(way):
        start.wait()
        return way()

    monkeypatch.setattr(etree, "XMLSchema", slow_compile)
    with ThreadPoolExecutor(len(ways_to_compile)) as pool:
        assert all(pool.map(run, ways_to_compile))
    assert at_once == [1] * len(ways_to_compile)
