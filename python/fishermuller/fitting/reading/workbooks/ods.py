"""LibreOffice's spreadsheet, as OpenDocument describes it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from fishermuller.fitting.reading.cells import UNCALCULATED
from fishermuller.fitting.reading.workbooks.grid import Grid, Tab
from fishermuller.fitting.reading.workbooks.package import attributes, elements, local

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass(frozen=True)
class _Run:
    """Equal cells, which the format writes once."""

    rows: range
    columns: range
    value: Any
    rows_spanned: int
    hidden: bool


@dataclass
class _Table:
    runs: list[_Run] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    height: int = 0
    width: int = 0

    def fill(self, grid: Grid) -> None:
        for run in self.runs:
            for row in run.rows:
                if run.hidden:
                    grid.hidden_rows.add(row)
                for column in run.columns:
                    grid.put(row, column, run.value)
                    if run.rows_spanned > 1:
                        grid.merge(row, row + run.rows_spanned - 1, column)
        for columns in self.hidden_columns:
            grid.hide_columns(columns.start, columns.stop - 1)


def tabs(archive: ZipFile) -> list[Tab]:
    found = []
    hidden_styles = set()
    table = _Table()
    tags = ["style", "table-column", "table-row", "table"]
    for tag, element in elements(archive, "content.xml", tags):
        given = attributes(element)
        hidden = given.get("visibility", "visible") != "visible"
        if tag == "table-row":
            rows = range(table.height, table.height + int(given.get("number-rows-repeated", 1)))
            table.runs += _runs(element, rows, hidden)
            table.height = rows.stop
        elif tag == "table-column":
            columns = range(table.width, table.width + int(given.get("number-columns-repeated", 1)))
            table.hidden_columns += [columns] * hidden
            table.width = columns.stop
        elif tag == "table":
            visible = given.get("style-name") not in hidden_styles
            found.append(Tab(given.get("name", ""), visible, table.fill))
            table = _Table()
        elif any(attributes(child).get("display") == "false" for child in element):
            hidden_styles.add(given["name"])
    return found


def _runs(row: Element, rows: range, hidden: bool) -> Iterator[_Run]:
    columns = range(0)
    for cell in row:
        given = attributes(cell)
        columns = range(columns.stop, columns.stop + int(given.get("number-columns-repeated", 1)))
        if columns and local(cell.tag) == "table-cell" and (value := _value(cell, given)) != "":
            yield _Run(rows, columns, value, int(given.get("number-rows-spanned", 1)), hidden)


def _value(cell: Element, given: dict[str, str]) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = [_text(line) for line in cell if local(line.tag) == "p"]
    if given.get("value-type") == "error":  # LibreOffice's own attribute, beside a stored 0
        return " ".join(shown)
    if kind in ("float", "percentage", "currency") and "value" in given:
        return float(given["value"])
    if kind == "boolean":
        return given.get("boolean-value", "").upper()
    if "formula" in given and kind != "string" and not shown:
        return UNCALCULATED
    return given.get(f"{kind}-value") or " ".join(shown)


def _text(element: Element) -> str:
    if local(element.tag) in ("s", "tab", "line-break"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
