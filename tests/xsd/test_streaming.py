import io

import pytest

from xsd import parsing


@pytest.mark.slow
def test_a_large_file_is_never_whole_in_memory():
    text = b"<Block>" + b"<Row><NMI>4103000004</NMI></Row>" * 100_000 + b"</Block>"
    seen, most_held = 0, 0
    for batch in parsing.stream(io.BytesIO(text), ["Row"], max_gap=len(text)):
        seen += sum(row.findtext("NMI") == "4103000004" for row in batch)
        most_held = max(most_held, len(batch[0].getparent()) if batch else 0)
    assert seen == 100_000
    assert most_held < 50_000


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (b"<Block><Row>" + b"x" * 3_000_000 + b"</Row></Block>", "one part of over 1,000 bytes"),
        (b'<!DOCTYPE Block [<!ENTITY a "b">]><Block><Row>&a;</Row></Block>', "DOCTYPE"),
        (b"<Block><Row/>", "not well-formed"),
    ],
)
def test_what_cannot_be_streamed_safely_is_refused(text, why):
    with pytest.raises(parsing.NotWellFormed, match=why):
        list(parsing.stream(io.BytesIO(text), ["Row"], max_gap=1000))
