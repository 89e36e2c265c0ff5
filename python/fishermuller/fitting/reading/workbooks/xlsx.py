"""Excel's xlsx and xlsm, as ECMA-376 describes them."""

import re
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from fishermuller.fitting.reading.cells import UNCALCULATED, StandIn
from fishermuller.fitting.reading.workbooks.grid import MAX_COLUMNS, Grid, Tab, date, shows_date
from fishermuller.fitting.reading.workbooks.package import (
    attributes,
    elements,
    is_true,
    local,
    relations,
)

_DIGITS = "0123456789"
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


@dataclass
class _Book:
    archive: ZipFile
    strings: list[str]
    date_styles: set[str]
    from_1904: bool = False
    # Whether it asks to be calculated when it is opened, as one that a script wrote does.
    pending: bool = False


def tabs(archive: ZipFile) -> list[Tab]:
    main = dict(relations(archive, "").values()).get("officeDocument", "xl/workbook.xml")
    links = relations(archive, main)
    parts = dict(links.values())
    book = _Book(archive, [], set())
    if "sharedStrings" in parts:
        book.strings = [
            _text(item) for _, item in elements(archive, parts["sharedStrings"], ["si"])
        ]
    if "styles" in parts:
        book.date_styles = _date_styles(archive, parts["styles"])
    found = []
    for tag, element in elements(archive, main, ["sheet", "workbookPr", "calcPr"]):
        given = attributes(element)
        book.from_1904 |= is_true(given.get("date1904"))
        book.pending |= is_true(given.get("fullCalcOnLoad"))
        if tag == "sheet":
            kind, part = links.get(given["id"], ("", ""))
            if kind == "worksheet":
                visible = given.get("state", "visible") == "visible"
                found.append(Tab(given["name"], visible, partial(_fill, book, part)))
    if not found:
        raise ValueError("it has no sheets")
    return found


def _date_styles(archive: ZipFile, part: str) -> set[str]:
    codes, formats = {}, []
    for tag, group in elements(archive, part, ["numFmts", "cellXfs"]):
        if tag == "numFmts":
            codes = {int(item.attrib["numFmtId"]): item.get("formatCode", "") for item in group}
        else:
            formats = [int(item.get("numFmtId", 0)) for item in group]
    return {str(style) for style, number in enumerate(formats) if shows_date(number, codes)}


def _fill(book: _Book, part: str, grid: Grid) -> None:
    row = -1
    zeros = []
    calculated = False
    for tag, element in elements(book.archive, part, ["row", "col", "mergeCell"]):
        if tag == "row":
            row = int(element.get("r", row + 2)) - 1
            if is_true(element.get("hidden")):
                grid.hidden_rows.add(row)
            column = -1
            for cell in element:
                name = cell.get("r")
                row, column = _place(name) if name else (row, column + 1)
                value, is_formula = _value(book, cell)
                if is_formula and book.pending and value == 0:
                    zeros.append((row, column))
                elif is_formula:
                    calculated |= value not in ("", UNCALCULATED)
                grid.put(row, column, value)
        elif tag == "mergeCell":
            corners = element.attrib["ref"].split(":")
            first, column = _place(corners[0])
            grid.merge(first, _place(corners[-1])[0], column)
        elif is_true(element.get("hidden")):
            grid.hide_columns(int(element.attrib["min"]) - 1, int(element.attrib["max"]) - 1)
    # XlsxWriter stores 0 for each formula unless it is told the result.
    for row, column in zeros:
        grid.put(row, column, StandIn() if calculated else UNCALCULATED)


def _value(book: _Book, cell: Element) -> tuple[Any, bool]:
    """And whether the cell has a formula."""
    stored, is_formula = None, False
    for child in cell:
        tag = local(child.tag)
        if tag == "v":
            stored = child.text or ""
        elif tag == "is":
            return _text(child), False
        elif tag == "f":
            is_formula = True
    kind = cell.get("t", "n")
    if not stored:  # though the result of a formula may be empty text
        lacking = is_formula and (stored is None or kind != "str")
        return UNCALCULATED if lacking else "", is_formula
    if kind == "s":
        return book.strings[int(stored)], is_formula
    if kind == "b":
        return str(is_true(stored)).upper(), is_formula
    if kind != "n":
        return stored, is_formula
    try:
        number = int(stored) if stored.isdecimal() and len(stored) < 30 else float(stored)
    except ValueError:
        return stored, is_formula
    is_date = cell.get("s", "0") in book.date_styles
    return date(number, book.from_1904) if is_date else number, is_formula


def _text(item: Element) -> str:
    """Plain, or in runs of several fonts. A phonetic reading is no part of it."""
    runs = (part for part in item if local(part.tag) in ("t", "r"))
    pieces = (piece.text or "" for run in runs for piece in run.iter() if local(piece.tag) == "t")
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), "".join(pieces))


def _place(name: str) -> tuple[int, int]:
    letters = name.rstrip(_DIGITS)
    return int(name[len(letters) :]) - 1, _column(letters)


@lru_cache(maxsize=MAX_COLUMNS)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", name := letters.replace("$", "").upper()):
        raise ValueError(f"it has a cell in the column {letters[:20]!r}")
    return int(sum((ord(c) - 64) * 26**i for i, c in enumerate(reversed(name)))) - 1
