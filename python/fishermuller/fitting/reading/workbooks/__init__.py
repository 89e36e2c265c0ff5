"""Workbooks as sheets of the cells that have values.

Readers that fill a sheet's whole rectangle can be made to abort by one stray cell, and they drop
what tells a measurement from its look-alikes: text from numbers, errors and uncalculated formulas
from blanks, merged cells and hidden rows. So the zipped formats are read here, cell by cell.
"""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import ParseError

from fishermuller._inputs.checks import show
from fishermuller.errors import SizeLimitError
from fishermuller.fitting.reading import sheets
from fishermuller.fitting.reading.cells import key, listed
from fishermuller.fitting.reading.sheets import Sheet, limit
from fishermuller.fitting.reading.workbooks import ods, xls, xlsb, xlsx
from fishermuller.fitting.reading.workbooks.grid import Grid, Tab

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, ParseError, struct.error),
    *(EOFError, OSError, LookupError, ValueError, ArithmeticError, RuntimeError),
)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def read(file: str, content: bytes, sheet: str | None) -> Iterator[Sheet]:
    """The sheet of that name, or else all that are visible."""
    with _reading(file):
        tabs = _tabs(file, content)
    chosen = [tab for tab in tabs if tab.visible] if sheet is None else [_named(file, tabs, sheet)]
    for tab in chosen:
        grid = Grid(f"{file}, sheet {show(tab.name)}")
        with _reading(file):
            tab.fill(grid)
        yield grid.sheet()


def _tabs(file: str, content: bytes) -> list[Tab]:
    if content.startswith(_OLE):
        return xls.tabs(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(part.file_size for part in archive.infolist())
    limit(file, size, sheets.MAX_UNPACKED_BYTES, "bytes unpacked")
    parts = archive.namelist()
    if "content.xml" in parts:
        return ods.tabs(archive)
    return xlsb.tabs(archive) if "xl/workbook.bin" in parts else xlsx.tabs(archive)


def _named(file: str, tabs: list[Tab], name: str) -> Tab:
    exact = [tab for tab in tabs if tab.name == name]
    found = exact or [tab for tab in tabs if key(tab.name) == key(name)]
    if len(found) != 1:
        names = listed([show(tab.name) for tab in tabs], 20)
        raise ValueError(f"{file} has no sheet {show(name)}. Its sheets are {names}.")
    return found[0]


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except SizeLimitError:
        raise
    except _DAMAGE as error:
        raise ValueError(
            f"{file} is no workbook that can be read: {str(error) or type(error).__name__}. If it "
            "is damaged or has a password, open it and save it again."
        ) from None
