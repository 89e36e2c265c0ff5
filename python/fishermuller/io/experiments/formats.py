"""Gets the cells of each format of workbook from a library. Rows count from 1, columns from 0.

One stray cell can make a sheet's rectangle billions of cells large, so no library is left to fill
it unchecked. Each is imported at first use.
"""

import io
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from struct import unpack_from
from typing import Any, TypeAlias
from zipfile import ZipFile

from fishermuller.io.experiments import sheets
from fishermuller.io.experiments.cells import UNCALCULATED, text
from fishermuller.io.experiments.sheets import Sheet

# The top, left, bottom and right of a merged cell.
Merge: TypeAlias = tuple[int, int, int, int]
# The row, the column and the value of each cell.
Cells: TypeAlias = Iterator[tuple[int, int, Any]]
# Yields the cells of the sheet with a title, and notes what that hides and merges.
Reader: TypeAlias = Callable[[str, Sheet, list[Merge]], Cells]
# For the title of each sheet, whether it is visible; and the reader.
Workbook: TypeAlias = tuple[dict[str, bool], Reader]

_COLUMNS = range(2**14)
_TRANSITIONAL = rb"schemas.openxmlformats.org/\1/2006"


def xlsx(content: bytes) -> Workbook:
    """Open with the steps of openpyxl's `load_workbook`.

    That function fails for all sheets if one is broken, and makes an object for each cell of a
    merge. Its read-only mode shows no merges and no hidden rows.
    """
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    book = ExcelReader(io.BytesIO(content), keep_links=False)
    if b"purl.oclc.org/ooxml" in book.archive.read("_rels/.rels"):  # saved as Strict Open XML
        strict, book.archive = book.archive, ZipFile(io.BytesIO(), "w")
        for name in strict.namelist():
            part = re.sub(rb"purl.oclc.org/ooxml/(\w+)", _TRANSITIONAL, strict.read(name))
            book.archive.writestr(name, part)
    book.read_manifest()
    book.read_strings()
    book.read_workbook()
    apply_stylesheet(book.archive, book.wb)
    parts = {tab.name: link.target for tab, link in book.parser.find_sheets()}
    # A script that writes formulas asks for them to be calculated, and may store 0 until then.
    pending = re.search(b'fullCalcOnLoad="[1t]', book.archive.read(book.parser.workbook_part_name))

    class Parser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> tuple[int, int, Any]:
            cell = super().parse_cell(element)
            absent = cell["value"] is None and element.get("t") != "str"  # text may be empty
            if (absent or (pending and cell["value"] == 0)) and element.findall(FORMULA_TAG):
                cell["value"] = UNCALCULATED
            return cell["row"], cell["column"] - 1, cell["value"]

    def cells(title: str, sheet: Sheet, merges: list[Merge]) -> Cells:
        part = book.archive.open(parts[title])
        parser = Parser(part, book.shared_strings, True, book.wb.epoch, book.wb._date_formats)
        for _, row in parser.parse():
            yield from row
        for number, row in parser.row_dimensions.items():
            if row.get("hidden") in ("1", "true"):
                sheet.hidden_rows.add(int(number))
        for span in parser.column_dimensions.values():
            if span.get("hidden") in ("1", "true"):
                sheet.hidden_columns.update(_COLUMNS[int(span["min"]) - 1 : int(span["max"])])
        for merge in parser.merged_cells.mergeCell if parser.merged_cells else ():
            merges.append((merge.min_row, merge.min_col - 1, merge.max_row, merge.max_col - 1))

    return {tab.name: tab.state == "visible" for tab in book.parser.sheets}, cells


def xls(content: bytes) -> Workbook:
    """Open with xlrd."""
    import xlrd

    options = {"formatting_info": True, "ragged_rows": True, "on_demand": True}
    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), **options)
    except AssertionError:
        raise ValueError("its list of strings or of formats is damaged") from None
    shown = {
        xlrd.XL_CELL_DATE: lambda value: xlrd.xldate_as_datetime(value, book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }

    def cells(title: str, sheet: Sheet, merges: list[Merge]) -> Cells:
        tab = book.sheet_by_name(title)
        sheet.hidden_rows.update(row + 1 for row, info in tab.rowinfo_map.items() if info.hidden)
        sheet.hidden_columns.update(i for i, info in tab.colinfo_map.items() if info.hidden)
        merges += [(top + 1, left, end, stop - 1) for top, end, left, stop in tab.merged_cells]
        for row, line in enumerate(tab.get_rows(), 1):
            for column, cell in enumerate(line):
                yield row, column, shown.get(cell.ctype, lambda value: value)(cell.value)

    states = zip(book.sheet_names(), book._sheet_visibility, strict=True)
    return {title: not hidden for title, hidden in states}, cells


def ods(content: bytes) -> Workbook:
    """Open with odfdo. The format writes a run of equal rows or cells once, with its length."""
    from odfdo import Document

    document = Document(io.BytesIO(content))
    tabs = {tab.name or "": tab for tab in document.body.tables}

    def runs(parent: Any, query: str, start: int) -> Iterator[tuple[range, Any, bool]]:
        for element in parent.get_elements(query):
            hidden = element.get_attribute("table:visibility") in ("collapse", "filter")
            yield range(start, start := start + (element.repeated or 1)), element, hidden

    def shown(cell: Any) -> Any:
        # LibreOffice stores an error as 0 or as empty text, and names it only in the text shown.
        if cell.type is None or cell.get_attribute("calcext:value-type") == "error":
            lines = [line.inner_text for line in cell.get_elements("text:p")]
            return " ".join(lines) or (UNCALCULATED if cell.formula else "")
        return float(value) if isinstance(value := cell.value, Decimal) else value

    def cells(title: str, sheet: Sheet, merges: list[Merge]) -> Cells:
        for columns, _, hidden in runs(tabs[title], ".//table:table-column", 0):
            sheet.hidden_columns.update(_COLUMNS[columns.start : columns.stop] if hidden else ())
        for rows, line, hidden in runs(tabs[title], ".//table:table-row", 1):
            for columns, cell, _ in runs(line, "table:table-cell|table:covered-table-cell", 0):
                if cell.tag == "table:table-cell" and text(value := shown(cell)):
                    if height := int(cell.get_attribute("table:number-rows-spanned") or 0):
                        merges.append((rows[0], columns[0], rows[0] + height - 1, columns[0]))
                    yield from ((row, column, value) for row in rows for column in columns)
                    sheet.hidden_rows.update(rows if hidden else ())

    return {title: document.get_table_displayed(tab) for title, tab in tabs.items()}, cells


def xlsb(content: bytes) -> Workbook:
    """Open with calamine, which fills a sheet's rectangle and does not tell what is hidden.

    So those two are first looked up in the records that [MS-XLSB] describes.
    """
    from openpyxl.packaging.relationship import get_dependents
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    archive = ZipFile(io.BytesIO(content))
    links = get_dependents(archive, "xl/_rels/workbook.bin.rels")
    parts = {}
    for kind, data in _records(archive.read("xl/workbook.bin")):
        if kind == 156:  # BrtBundleSh
            end = 12 + 2 * unpack_from("<I", data, 8)[0]
            parts[data[end + 4 :].decode("utf-16-le")] = links.get(data[12:end].decode("utf-16-le"))

    def cells(title: str, sheet: Sheet, merges: list[Merge]) -> Cells:
        row = height = width = 0
        for kind, data in _records(archive.read(parts[title].target)):
            if kind == 0:  # BrtRowHdr
                row = unpack_from("<I", data)[0] + 1
                sheet.hidden_rows.update([row] if data[11] & 0x10 else ())
            elif kind == 60 and data[16] & 1:  # BrtColInfo
                first, last = unpack_from("<II", data)
                sheet.hidden_columns.update(_COLUMNS[first : last + 1])
            elif 2 <= kind <= 11 or kind == 62:  # a cell with a value
                height, width = max(height, row), max(width, unpack_from("<I", data)[0] + 1)
        name = f"{sheet.name}, up to row {height} and column {width},"
        sheets.limit(name, height * width, sheets.MAX_CELLS, "cells")
        tab = book.get_sheet_by_name(title, load_merged_cells=True)
        for (top, left), (bottom, right) in tab.merged_cell_ranges:
            merges.append((top + 1, left, bottom + 1, right))
        lines: list[Any] = tab.to_python(skip_empty_area=False, preserve_errors=True)
        for row, line in enumerate(lines, 1):
            for column, cell in enumerate(line):
                yield row, column, getattr(cell, "value", cell)  # the text of an error

    return {t.name: t.visible == SheetVisibleEnum.Visible for t in book.sheets_metadata}, cells


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and the data of each record. Kind and size have seven bits a byte."""
    stream = io.BytesIO(content)

    def number() -> int:
        byte = stream.read(1)[0]
        return byte if byte < 0x80 else byte - 0x80 + 0x80 * number()

    while stream.tell() < len(content):
        yield number(), stream.read(number())
