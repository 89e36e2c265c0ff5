"""Picks the measured rows of a table, and refuses those whose cells may be out of place."""

import csv
import math
import re
from functools import cache
from itertools import pairwise
from typing import Any

from fishermuller._util.checks import is_number, show
from fishermuller._util.warning import warn_caller
from fishermuller.io.experiments.cells import (
    UNCALCULATED,
    is_fraction,
    is_missing,
    key,
    listed,
    readings,
    stem,
    text,
)
from fishermuller.io.experiments.header import Table
from fishermuller.io.experiments.query import Request
from fishermuller.io.experiments.sheets import Row

# A comment's row, and not a name such as "# 1".
_COMMENT = re.compile(r"#[ #](?!\d+$)")
# Numbers in one cell, from a row that has another delimiter than the rest.
_UNSPLIT = re.compile(r"\d[;|]-?\d|\d[, ]+-?\d+\.\d")


def measured_rows(table: Table, request: Request) -> list[Row]:
    """Return the rows that are kept, and note the table's `breaks`."""
    roles = {i: role for role, i in table.columns.items() if role in request.values}
    roles |= {i: label.role for i, label in table.labels.items()}
    measures = {column for column, role in roles.items() if role != "error"}
    titles = {column: key(table.header.at(column)) for column in table.used()}
    margin = next(column for column, title in enumerate(table.header.cells) if title)
    try:
        lines = [table.header, *table.below]
    except csv.Error as error:
        raise table.error(str(error)) from None
    for row in (row for row in lines if UNCALCULATED in row.cells):
        for column, cell in enumerate(row.cells):
            if cell == UNCALCULATED and (column in titles or row is table.header):
                cause = "this formula has no stored value. Recalculate the workbook and save it."
                raise table.error(cause, row, column)
    rows, others, key_of = [], [], cache(key)
    for before, row in pairwise(lines):
        # A long table's header still says what its numbers are after an empty row.
        if table.labels and row.number > before.number + 1:
            table.breaks.append(row.number)
        first = next(filter(None, row.cells[: margin + 1]), "")
        if _COMMENT.match(first) or all(key_of(row.at(i)) == title for i, title in titles.items()):
            table.breaks.append(row.number)
        elif any(i in measures and not is_missing(cell) for i, cell in enumerate(row.cells)):
            rows.append(row)
        elif sum(map(bool, row.cells)) == 1 and not _UNSPLIT.search("".join(row.cells)):
            table.breaks.append(row.number)  # a caption
        else:
            others.append(row)
    if not rows:
        raise table.error("there are no values under the header")
    _check_split(table, rows + others, roles)
    _check_unmeasured(table, rows, others)
    conditions = zip(table.where, request.where.values(), strict=True)
    for column, kept in [(i, _kept(table, rows, i, values)) for i, values in conditions]:
        rows = [row for row in rows if row.at(column) in kept]
    # In a file that quotes its names, a bare NA is R's missing value, as for a reference strain.
    if table.sheet.quoted and (treatment := table.columns.get("treatment")) is not None:
        if untreated := [row.number for row in rows if row.at(treatment) == "NA"]:
            warn_caller(f"the rows {listed(untreated)} have no treatment, and are left out")
        rows = [row for row in rows if row.at(treatment) != "NA"]
    if not rows:
        raise table.error("where keeps no row")
    if hidden := [row.number for row in rows if row.number in table.sheet.hidden_rows]:
        advice = "Show them, delete them, or leave them out with where."
        raise table.error(f"the rows {listed(hidden)} are hidden. {advice}")
    return rows


def _check_split(table: Table, rows: list[Row], roles: dict[int, str]) -> None:
    """Refuse a line of text that may be split into the wrong cells."""
    delimiter, width, used = table.sheet.delimiter, len(table.header.cells), table.used()
    usual = max(width, min(len(row.cells) for row in rows))  # a delimiter may end every line
    for row in rows if delimiter else ():
        line = row.cells
        pushed = delimiter == "," and len(line) > usual and any(map(_are_halves, pairwise(line)))
        if pushed or any(line[width:]) or (delimiter == " " and 1 < len(line) < width):
            raise table.error(
                f"{len(line)} cells stand under {width} columns. Put quotes around a number or a "
                f"name that holds {delimiter!r}, write NA for a missing value, and give every "
                "column a title, even that of row names.",
                row,
            )
    # The decimals of an unquoted 1,05 may fill an empty cell, so that no cell is left over.
    for column in sorted(table.numeric()) if delimiter == "," else ():
        pairs = [(row.at(column), row.at(column + 1)) for row in rows]
        if not any(after.isdecimal() for _, after in pairs):
            continue
        spare = roles.get(column, "mutations") != "mutations" and column + 1 not in used
        spare &= not any(after.isdecimal() for own, after in pairs if own and not own.isdecimal())
        for row, (own, after) in zip(rows, pairs, strict=True):
            padded = column + 1 in roles and re.fullmatch(r"0\d+", after)
            if (padded or (spare and after.strip("0"))) and _are_halves((own, after)):
                cause = f"{own},{after} may be one number. If so, it needs quotes."
                raise table.error(f"{cause} If not, write {own}.0 for {own}.", row, column)


def _are_halves(pair: tuple[str, str]) -> bool:
    return pair[0].lstrip("+-").isdecimal() and pair[1].isdecimal()


def _check_unmeasured(table: Table, rows: list[Row], others: list[Row]) -> None:
    """Refuse a row without a value if it has a fraction where no measured row has one."""
    usual = cache(lambda column: any(is_fraction(row.at(column)) for row in rows))
    for row in others:
        for column, cell in enumerate(row.cells):
            unsplit = column <= min(table.used()) and _UNSPLIT.search(cell)
            if unsplit or (is_fraction(cell) and not usual(column)):
                cause = f"this row has no value, but has {show(cell)} here."
                raise table.error(f"{cause} Move it to its column, or delete it.", row, column)


def _kept(table: Table, rows: list[Row], column: int, values: list[Any]) -> set[str]:
    """Return the cells of a column of `where` that hold one of its values."""
    written = [row.at(column) for row in rows]
    distinct = list(dict.fromkeys(written))
    kept = {cell for cell in distinct for value in values if _same(value, cell)}
    for value in values:
        like = [c for c in distinct if c and (stem(c) == stem(value) or {value} < readings(c))]
        if near := [cell for cell in like if cell not in kept]:
            cause = f"where would leave out {listed(near)}. Correct that, or list it as text."
            raise table.error(cause, table.header, column)
        if not any(_same(value, cell) for cell in kept):
            cause = f"where asks for {show(value)}, but the measured rows hold {listed(distinct)}"
            raise table.error(cause, table.header, column)
    once = written[0] and not any(one and one == other for one, other in pairwise(written))
    if once and "" in written and "" not in kept:
        cause = "where would drop this row, though the value above may hold. Fill in every row."
        raise table.error(cause, rows[written.index("")], column)
    return kept


def _same(value: Any, cell: str) -> bool:
    if not text(value):
        return is_missing(cell)
    if is_number(value) and not cell.isdecimal() and len(found := readings(cell)) == 1:
        return math.isclose(value, found.pop(), rel_tol=1e-12)
    if is_number(value) and cell.isdecimal():  # exactly, as it may be long
        return text(value).lstrip("0") == cell.lstrip("0")
    # 30.0 is 30, as in a column that pandas wrote. But the names 1.10 and 1.1 differ.
    one, other = (re.sub(r"^(-?\d+)[.,]0$| 00:00:00$", r"\1", name) for name in (text(value), cell))
    return key(one) == key(other)
