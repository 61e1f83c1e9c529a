"""Every clause that rules.md calls implemented is named in the docstring of a test."""

import ast
import re

from tests.support.paths import ROOT

_NUMBER = r"S?\d+[A-Z]*(?:\.[0-9A-Z]+)*"
_PARAGRAPHS = r"(?:\(\w+\))*"
_ENTRY = re.compile(rf"(MPA )?({_NUMBER}){_PARAGRAPHS}")
# Such as "NER 3.15.8(b), (c), 3.15.9 and 3.15.10".
_CITATION = re.compile(
    rf"\b(NER|MPA) (?:table )?({_NUMBER}{_PARAGRAPHS}(?:(?:,| and) (?:{_NUMBER})?{_PARAGRAPHS})*)"
)


def claimed(page):
    """The clauses of the rows that say "implemented". What is no clause is kept as it is."""
    for line in page.splitlines():
        cells = [each.strip() for each in line.split("|")[1:-1]]
        if len(cells) == 4 and re.search(r"(?<!not )\bimplemented\b", cells[2], re.IGNORECASE):
            for entry in cells[0].split(", "):
                found = _ENTRY.fullmatch(entry)
                yield f"{found[1] or 'NER '}{found[2]}" if found else f"{entry!r} is not one clause"


def named(source):
    """The clauses in the docstrings of a file's tests, and in its own."""
    module = ast.parse(source)
    tests = [
        node
        for node in ast.walk(module)
        if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
    ]
    for node in [module, *tests] if tests else ():
        text = " ".join((ast.get_docstring(node) or "").split())
        for book, clauses in _CITATION.findall(text):
            for number in re.findall(_NUMBER, re.sub(r"\(\w+\)", "", clauses)):
                yield f"{book} {number}"


def untested(page, sources):
    """A test of 3.21.2 stands for 3.21, but one of 3.15.10A does not stand for 3.15.10."""
    names = {f"{name}." for source in sources for name in named(source)}
    return [each for each in claimed(page) if not any(n.startswith(f"{each}.") for n in names)]


def test_each_implemented_clause_has_a_test_that_names_it():
    page = (ROOT / "docs/reference/rules.md").read_text()
    sources = (path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert len(list(claimed(page))) > 50
    assert untested(page, (each for each in sources if re.search("NER|MPA", each))) == []


def test_a_claim_with_no_test_or_with_a_range_is_caught():
    page = """
        | 9.1, 9.2(b), 9.3, 9.4, MPA 9.1 | A | Partly implemented | |
        | 9.5 to 9.7 | B | Implemented | |
        | 9.8 | C | Not implemented | |
    """
    source = '''
def test_it():
    """NER 9.1(a), (b) and 9.2.1, and NER 9.3A."""
    assert "NER 9.4"
'''
    assert untested(page, [source]) == [
        *("NER 9.3", "NER 9.4", "MPA 9.1"),
        "'9.5 to 9.7' is not one clause",
    ]
