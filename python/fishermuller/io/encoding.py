"""Turns the bytes of a text file into text."""

import re

from charset_normalizer import CharsetMatch, from_bytes

_ENCODINGS = [
    *("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"),
    *("cp1252", "cp1251", "cp932", "gb18030"),
]


def decode(content: bytes) -> str:
    """Return the text, with plain newlines."""
    return decode_with_encoding(content)[0]


def decode_with_encoding(content: bytes) -> tuple[str, str]:
    """Return the text and the name of its encoding."""
    # Tables and settings are not prose, so no reading is ruled out for its odd characters.
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=1, preemptive_behaviour=False)
    if not matches:
        raise ValueError("this is not text in a known encoding. Save it as UTF-8.")
    best = max(matches, key=_is_common)
    return re.sub(r"\r+\n?", "\n", str(best)), best.encoding


def _is_common(match: CharsetMatch) -> tuple[bool, bool]:
    return match.encoding == "utf_8", "cp1252" in match.could_be_from_charset
