"""The ways to decode a text file and to split its lines, the likeliest first."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial

from fishermuller.fitting.reading.sheets import Row, Sheet, SplitError

_DELIMITERS = "\t;,|"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp932", "gb18030", "cp949", "mac_roman", "cp850"]
_QUOTED_OR_DECIMAL = re.compile(r'"[^"]*"|(?<=\d),(?=\d)')
_SAMPLE = 1_000_000  # characters


def read(file: str, content: bytes) -> Iterator[Sheet]:
    for text, guess in _decodings(file, content):
        text = text.replace("\ufeff", "").rstrip("\x1a\0")
        lines = [line.strip() for line in text[:_SAMPLE].splitlines() if line.strip()][:100]
        quoted = all(line.startswith('"') for line in lines[:2])
        # A delimiter that is not there gives one column, as any other such would.
        present = [delimiter for delimiter in _DELIMITERS if delimiter in text] or ["\t"]
        for delimiter in present + [" "] * _is_spaced(lines):
            yield Sheet(file, partial(_split, file, text, delimiter), delimiter, guess, quoted)


def _is_spaced(lines: list[str]) -> bool:
    """Whether most lines have nothing but spaces between their cells, as R writes them."""
    bare = (_QUOTED_OR_DECIMAL.sub("x", line) for line in lines)
    spaced = sum(" " in line and not any(d in line for d in _DELIMITERS) for line in bare)
    return spaced > len(lines) / 2


def _decodings(file: str, content: bytes) -> Iterator[tuple[str, str | None]]:
    """The text. Where the file does not tell its encoding, each that may be it, with its name."""
    marked = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
    head = content[:200]
    if marked is None and head.count(0) > len(head) / 5:  # UTF-16 without its mark
        marked = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise ValueError(f"{file} is neither text nor a workbook, or is cut short") from None
    else:
        yield text, None
        return
    mostly = content.decode(errors="replace")
    if len(re.findall("[\xa0-\ufffc]", mostly)) > 2 * mostly.count("\ufffd"):
        row = mostly.count("\n", 0, mostly.index("\ufffd")) + 1
        raise ValueError(f"{file}, row {row}: a byte is not UTF-8, as the rest is. Retype the row.")
    from charset_normalizer import from_bytes

    # A table has too little prose to tell code pages apart, so the commonest plausible one leads.
    matches = from_bytes(content, cp_isolation=_CODE_PAGES)
    plausible = {name for match in matches for name in match.could_be_from_charset}
    for name in sorted(_CODE_PAGES, key=lambda name: name not in plausible):
        try:
            text = content.decode(name)
        except UnicodeDecodeError:
            continue
        yield text, name


def _split(file: str, text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    trimmed = (line.rstrip(" \n") + "\n" for line in lines) if delimiter == " " else lines
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise SplitError(f"{file}, row {number}: {error}. Is a quote left open?") from None
