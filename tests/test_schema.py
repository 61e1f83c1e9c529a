"""Safe parsing, and the built-in profile."""

import copy
from concurrent.futures import ThreadPoolExecutor

import pytest
from lxml import etree

from tests.support import reference
from tests.support.messages import acknowledgement, change_request, message, meter_data, transfer
from xsd.parsing import NotWellFormed, parse
from xsd.validation import validate

TRANSFER = message("RETAILC", transfer())
NEW_POINT = """<MasterData><JurisdictionCode>NSW</JurisdictionCode><Address><StructuredAddress>
<FlatOrUnit><FlatOrUnitType>U</FlatOrUnitType><FlatOrUnitNumber>2</FlatOrUnitNumber></FlatOrUnit>
<House><HouseNumber>7</HouseNumber></House>
<Street><StreetName>Example</StreetName><StreetType>RD</StreetType></Street></StructuredAddress>
<StateOrTerritory>NSW</StateOrTerritory><PostCode>2000</PostCode></Address><Status>A</Status>
</MasterData><DataStreams><DataStream><Suffix>E1</Suffix><Status>A</Status></DataStream></DataStreams>
<MeterRegister><Meter><SerialNumber>M1</SerialNumber><Status>C</Status><RegisterConfiguration>
<Register><RegisterID>1</RegisterID><DialFormat>5.2</DialFormat></Register>
</RegisterConfiguration></Meter></MeterRegister>"""


def verdict(text):
    return validate(parse(text.encode()))


@pytest.mark.parametrize("release", ["r31", "r38", "r39_p1", "r46", "r48"])
def test_the_profile_serves_any_release(release):
    result = verdict(TRANSFER.replace("r38", release))
    assert (result.errors, result.warnings) == ([], [])


def test_a_fault_names_the_line_the_element_and_what_was_expected():
    (fault,) = verdict(TRANSFER.replace("<ProposedDate>2026-11-09</ProposedDate>", "")).errors
    assert str(fault) == (
        "line 15: Element 'MeterReadTypeCode': This element is not expected. "
        "Expected is one of ( ProposedDate, ActualChangeDate )."
    )


def test_an_unknown_element_is_a_warning_only_after_r39():
    text = TRANSFER.replace("</NMI>", "</NMI><Novel><Status>too long</Status></Novel>")
    assert "Novel" in verdict(text.replace("r38", "r39_p1")).errors[0].message
    root = parse(text.replace("r38", "r46").encode())
    result = validate(root)
    assert result.errors == []
    assert [str(each) for each in result.warnings] == [
        "line 17: the element Novel is not known, and is not checked"
    ]
    assert root.find(".//Novel") is not None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_doctype_is_refused_in_any_encoding(encoding):
    text = '<!-- first --><!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><a b="&y;"/>'
    with pytest.raises(NotWellFormed, match="DOCTYPE"):
        parse(text.encode(encoding))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"hello", "line 1"),
        (b"<a>\n<b></a>", "line 2"),
        (b"<a>" * 41 + b"</a>" * 41, "deep"),
    ],
)
def test_what_is_not_xml_is_refused(content, cause):
    with pytest.raises(NotWellFormed, match=cause):
        parse(content)


def test_text_may_pass_ten_million_bytes():
    assert len(parse(b"<a>" + b"1" * 10_000_001 + b"</a>").text) == 10_000_001


def test_threads_do_not_see_each_others_faults():
    def faults(number):
        return [
            e.message for e in verdict(TRANSFER.replace("2026-11-09", f"secret{number}")).errors
        ]

    with ThreadPoolExecutor(8) as pool:
        for number, (fault,) in enumerate(pool.map(faults, range(400))):
            assert f"'secret{number}'" in fault


def _damaged(root):
    """Each element dropped, doubled, moved, emptied and overlong; each attribute dropped."""
    for index, original in enumerate(root.iter()):
        for how in ("drop", "double", "move", "empty", "long", *original.attrib) if index else ():
            twin = copy.deepcopy(root)
            element = list(twin.iter())[index]
            if how == "drop":
                element.getparent().remove(element)
            elif how == "double":
                element.addnext(copy.deepcopy(element))
            elif how == "move":
                element.getparent().append(element)
            elif how in ("empty", "long"):
                element.text = "9" * 200 if how == "long" else ""
            else:
                del element.attrib[how]
            yield f"{how} {element.tag}", twin


@pytest.mark.parametrize(
    "text",
    [
        TRANSFER,
        message(
            "A",
            change_request(
                "2500", "4103000004", "<ProposedDate>2026-11-09</ProposedDate>", NEW_POINT
            ),
        ),
        message("A", meter_data("100"), group="MTRD"),
        acknowledgement("A", "1"),
    ],
    ids=["transfer", "new point", "meter data", "acknowledgement"],
)
def test_damaged_messages_get_aemos_verdict(text):
    official, root = reference.schema("r38"), etree.fromstring(text.encode())
    official.assertValid(root)
    for damage, twin in _damaged(root):
        assert (not validate(twin).errors) == official.validate(twin), damage


def test_aemos_own_messages_are_valid():
    paths = list(reference.path("data/asexml/messages").glob("*.xml"))
    assert {path.name: validate(parse(path.read_bytes())).errors for path in paths} == {
        path.name: [] for path in paths
    }
    assert len(paths) >= 2
