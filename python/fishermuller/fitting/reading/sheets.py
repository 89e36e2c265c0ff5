"""Files and frames as rows of cells. Which row is the header is decided elsewhere."""

import codecs
import csv
import io
import re
import sys
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from fishermuller._inputs.checks import show
from fishermuller._inputs.paths import path_text
from fishermuller.errors import SizeLimitError
from fishermuller.fitting.reading.formulas import mark_uncalculated

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 5_000_000

_DELIMITERS = "\t;,|"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp932", "gb18030", "cp949", "mac_roman", "cp850"]
# How the reader of workbooks spells a cell that holds a number.
_STORED_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d*[1-9])?")

# A row's number as its user sees it, and its cells: text, numbers or None.
Row: TypeAlias = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, a frame, or one way to decode and split a text file."""

    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    # Whether a pandas index of numbers was left out that is not simply 0, 1, 2 and so on.
    lost_index: bool = False


def of_frame(source: Any) -> Sheet | None:
    """The sheet of a Polars or pandas frame, whose rows count from 0. None for anything else."""
    pandas = sys.modules.get("pandas")
    lost_index = False
    if isinstance(source, pl.LazyFrame):
        source = source.head(MAX_CELLS + 1).collect()
    if isinstance(source, pl.DataFrame):
        records = source.iter_rows
    elif pandas and isinstance(source, pandas.DataFrame):
        if any(source.index.names) or source.index.inferred_type in ("string", "categorical"):
            source = source.reset_index(allow_duplicates=True)
        lost_index = not source.index.equals(pandas.RangeIndex(len(source)))
        records = partial(_records, source)
    else:
        return None
    _limit("the frame", source.shape[0] * source.shape[1], MAX_CELLS, "cells")

    def rows() -> Iterator[Row]:
        yield -1, list(source.columns)
        yield from enumerate(records())

    return Sheet("the frame", rows, lost_index=lost_index)


def of_file(path: Path) -> Iterator[Sheet]:
    """What the file holds decides how it is read, and not its ending."""
    name = path_text(path)
    if path.is_dir():
        raise ValueError(f"source must be a file, and {name} is a folder")
    _limit(name, path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)  # a pipe has no size
    _limit(name, len(content), MAX_BYTES, "bytes")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _workbook(name, content)
        return
    for text in _decodings(name, content):
        for delimiter in _DELIMITERS:
            yield Sheet(name, partial(_split, name, text, delimiter), delimiter)


def _records(frame: Any) -> Iterator[Any]:
    yield from frame.astype(object).where(frame.notna(), None).to_numpy()


def _limit(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise SizeLimitError(
            f"{name} has {size:,} {unit}; the limit is {limit:,}. Keep only the rows and "
            "columns that the fit needs."
        )


def _decodings(file: str, content: bytes) -> Iterator[str]:
    """The text. Where the file does not tell its encoding, each that may be it, likeliest first."""
    from charset_normalizer import from_bytes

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
        yield text
        return
    mostly = content.decode(errors="replace")
    if len(re.findall("[\xa0-\ufffc]", mostly)) > 2 * mostly.count("\ufffd"):
        row = mostly.count("\n", 0, mostly.index("\ufffd")) + 1
        raise ValueError(f"{file}, row {row}: a byte is not UTF-8, as the rest is. Retype the row.")
    # A table has too little prose to tell code pages apart, so the commonest plausible one leads.
    matches = from_bytes(content, cp_isolation=_CODE_PAGES)
    plausible = {name for match in matches for name in match.could_be_from_charset}
    for name in sorted(_CODE_PAGES, key=lambda name: name not in plausible):
        try:
            text = content.decode(name)
        except UnicodeDecodeError:
            continue
        yield text


def _split(file: str, text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text.replace("\ufeff", "").rstrip("\x1a\0"), newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{file}, row {number}: {error}. Is a quote left open?") from None


def _workbook(file: str, content: bytes) -> list[Sheet]:
    import fastexcel

    sheets = []
    try:
        if content.startswith(b"PK"):
            _limit_workbook(file, content)
            content = mark_uncalculated(content)
        book = fastexcel.read_excel(content)
        for name in book.sheet_names:
            load = partial(book.load_sheet, name, header_row=None, skip_rows=0)
            texts = load(dtypes="string")
            if texts.visible == "visible":
                rows = partial(_cells, texts.to_polars(), load(dtypes="float").to_polars())
                sheets.append(Sheet(f"{file}, sheet {show(name)}", rows))
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"{file} is no workbook that can be read: {cause}") from None
    return sheets


def _limit_workbook(file: str, content: bytes) -> None:
    """The reader holds every cell of a sheet's rectangle, which one stray cell can make vast."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        _limit(file, sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "bytes unpacked")
        for part in parts:
            with archive.open(part) as opened:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', opened.read(4096))
            if corner:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                unit = f"cells up to {corner[1].decode()}{corner[2].decode()}"
                _limit(file, width * int(corner[2]), MAX_CELLS, unit)


def _cells(texts: pl.DataFrame, numbers: pl.DataFrame) -> Iterator[Row]:
    """As text a number loses digits, and as a number the text 1.000 loses its doubt."""
    for number, pair in enumerate(zip(texts.iter_rows(), numbers.iter_rows(), strict=True), 1):
        yield number, [_cell(text, value) for text, value in zip(*pair, strict=True)]


def _cell(text: str | None, value: float | None) -> str | float | None:
    return value if text and value is not None and _STORED_NUMBER.fullmatch(text) else text
