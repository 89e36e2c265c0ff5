"""Bytes become the text that was saved."""

import pytest

from fishermuller.io.encoding import decode


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize(
    "name", ["A", "\u00b11", "\u0394ura3", "\u00d7\u00f7\u00a7", "\u4e16\u4ee3"]
)
def test_unicode_is_never_taken_for_a_code_page(name, encoding):
    assert decode(f"Line,W\r\n{name},1.05\r".encode(encoding)) == f"Line,W\n{name},1.05\n"


@pytest.mark.parametrize("name", ["30 \u00b0C", "\u00b51", "M\u00fcller", "Ara\u20131"])
def test_the_western_code_page_comes_before_the_others(name):
    text = f"Line,W\n{name},1.05\n"
    assert decode(text.encode("cp1252")) == text
