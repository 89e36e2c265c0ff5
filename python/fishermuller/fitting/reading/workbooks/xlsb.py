"""Excel's binary workbook, as [MS-XLSB] describes it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from struct import pack, unpack, unpack_from
from typing import Any
from zipfile import ZipFile

from fishermuller.fitting.reading.workbooks.grid import Grid, Tab, date, shows_date
from fishermuller.fitting.reading.workbooks.package import open_part, relations
from fishermuller.fitting.reading.workbooks.xls import error_text

# The kinds of record. A formula's begins with its result, laid out as a plain cell's.
_ROW, _PACKED, _SHARED, _STRING_ITEM, _FORMAT, _STYLE, _COLUMNS = 0, 2, 7, 19, 44, 47, 60
_PROPERTIES, _SHEET, _MERGE, _CELL_STYLES, _RICH_TEXT = 153, 156, 176, 617, 62
_ERRORS, _TRUTHS, _REALS, _TEXTS = (3, 11), (4, 10), (5, 9), (6, 8)
# These leave out the column, which is the next one. Each is its long form's number plus 11.
_SHORT_CELLS = range(12, 19)


@dataclass
class _Book:
    archive: ZipFile
    strings: list[str]
    date_styles: set[int]
    from_1904: bool = False


def tabs(archive: ZipFile) -> list[Tab]:
    links = relations(archive, "xl/workbook.bin")
    parts = dict(links.values())
    book = _Book(archive, [], set())
    if "sharedStrings" in parts:
        items = _records(archive, parts["sharedStrings"])
        book.strings = [_text(data, 1)[0] for kind, data in items if kind == _STRING_ITEM]
    if "styles" in parts:
        book.date_styles = _date_styles(archive, parts["styles"])
    found = []
    for kind, data in _records(archive, "xl/workbook.bin"):
        if kind == _PROPERTIES:
            book.from_1904 = bool(data[0] & 1)
        elif kind == _SHEET:
            link, end = _text(data, 8)
            if link in links and links[link][0] == "worksheet":
                fill = partial(_fill, book, links[link][1])
                found.append(Tab(_text(data, end)[0], data[0] == 0, fill))
    return found


def _date_styles(archive: ZipFile, part: str) -> set[int]:
    codes, formats = {}, list[int]()
    for kind, data in _records(archive, part):
        if kind == _FORMAT:
            codes[unpack_from("<H", data)[0]] = _text(data, 2)[0]
        elif kind == _CELL_STYLES:  # those before were named styles
            formats.clear()
        elif kind == _STYLE:
            formats.append(unpack_from("<H", data, 2)[0])
    return {style for style, number in enumerate(formats) if shows_date(number, codes)}


def _fill(book: _Book, part: str, grid: Grid) -> None:
    row, column = 0, -1
    for kind, data in _records(book.archive, part):
        if kind in _SHORT_CELLS:
            kind, data = kind - 11, pack("<I", column + 1) + data
        if kind == _ROW:
            row, column = unpack_from("<I", data)[0], -1
            if data[11] & 0x10:
                grid.hidden_rows.add(row)
        elif kind <= 11 or kind == _RICH_TEXT:
            column, style = unpack_from("<II", data)
            value = _value(book, kind, data)
            if isinstance(value, float) and style & 0xFFFFFF in book.date_styles:
                value = date(value, book.from_1904)
            grid.put(row, column, value)
        elif kind == _MERGE:
            grid.merge(*unpack_from("<III", data))
        elif kind == _COLUMNS and data[16] & 1:
            grid.hide_columns(*unpack_from("<II", data))


def _value(book: _Book, kind: int, data: bytes) -> Any:
    if kind == _PACKED:  # 30 bits of an integer or of a double, perhaps in hundredths
        (bits,) = unpack_from("<i", data, 8)
        number = bits >> 2 if bits & 2 else unpack("<d", pack("<ii", 0, bits & ~3))[0]
        return number / (100 if bits & 1 else 1)
    if kind in _REALS:
        return unpack_from("<d", data, 8)[0]
    if kind == _SHARED:
        return book.strings[unpack_from("<I", data, 8)[0]]
    if kind in _TEXTS or kind == _RICH_TEXT:
        return _text(data, 8 + (kind == _RICH_TEXT))[0]
    if kind in _TRUTHS:
        return "TRUE" if data[8] else "FALSE"
    return error_text(data[8]) if kind in _ERRORS else None


def _text(data: bytes, start: int) -> tuple[str, int]:
    """And where it ends. A length of -1 is no text."""
    end = start + 4 + 2 * max(unpack_from("<i", data, start)[0], 0)
    return data[start + 4 : end].decode("utf-16-le"), end


def _records(archive: ZipFile, part: str) -> Iterator[tuple[int, bytes]]:
    with open_part(archive, part) as file:
        content = file.read()
    place = 0
    while place < len(content):
        kind, place = _varying(content, place)
        size, place = _varying(content, place)
        if place + size > len(content):
            raise ValueError(f"{part} is cut short")
        yield kind, content[place : place + size]
        place += size


def _varying(content: bytes, place: int) -> tuple[int, int]:
    """A number in seven bits a byte, and where it ends."""
    number = 0
    for shift in range(0, 28, 7):
        number |= (content[place] & 0x7F) << shift
        place += 1
        if content[place - 1] < 0x80:
            break
    return number, place
