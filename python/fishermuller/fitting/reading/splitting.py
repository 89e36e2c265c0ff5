"""Signs that a line of text was split into the wrong cells."""

import re
from collections.abc import Iterable, Sequence

from fishermuller.fitting.reading.cells import Cell, text
from fishermuller.fitting.reading.layout import Layout


def check_split(layout: Layout, number: int, cells: Sequence[str], used: list[int]) -> None:
    """Refuse a line of text whose cells may have slipped out of their columns."""
    where = f"{layout.sheet.name}, row {number}"
    delimiter = layout.sheet.delimiter or ""
    width = len(layout.header)
    if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells):
        raise ValueError(f"{where}: a quote is left open, and takes in the rows below it")
    for i in used if delimiter == "," else ():
        pair = ",".join(cells[i : i + 2])
        if i + 1 in used and re.fullmatch(r"[1-9]\d{0,2},0\d\d", pair):
            raise ValueError(f"{where}: {pair} may be one number. If so, it needs quotes.")
    if len(cells) <= width:
        return
    # A delimiter that only ends the line does no harm.
    halves = any(cells[i].lstrip("+-").isdecimal() and cells[i + 1].isdecimal() for i in used)
    if any(map(text, cells[width:])) or (halves and delimiter == ","):
        raise ValueError(
            f"{where}: {len(cells)} cells stand under {width} columns. A number or a name that "
            f"holds {delimiter!r} needs quotes."
        )


def check_decimal_commas(layout: Layout, fitnesses: Iterable[Cell]) -> None:
    """Refuse an unquoted 1,05 whose decimals fill an empty cell, so that no cell is left over.

    A fitness of 1 may also stand before a plate numbered 05. The other rows tell which it is.
    """
    if layout.sheet.delimiter != ",":
        return
    measured = {cell.row for cell in fitnesses}
    rows = {number: cells for number, cells in layout.sheet.rows() if number in measured}
    used = set(layout.used)
    for place, role in layout.values.items():
        if role != "fitness":
            continue
        # By row, the fitness and the cell after it.
        pairs = {n: [*map(text, cells[place : place + 2]), "", ""][:2] for n, cells in rows.items()}
        after_others = [after for own, after in pairs.values() if not _is_whole(own)]
        pads = any(map(_is_padded, after_others))
        # In a long table's spare column any digits are suspect, if every fitness is whole, or if
        # the column has no title and nothing else in it.
        spare = layout.generation is not None and place + 1 not in used
        titled = any(layout.header[place + 1 : place + 2])
        any_digits = spare and not (after_others if titled else any(after_others))
        for number, (own, after) in pairs.items():
            if not (_is_whole(own) and after.isdecimal() and after.strip("0")):
                continue
            if any_digits or (_is_padded(after) and not pads):
                raise Cell(own, layout.sheet.name, number, layout.header[place]).error(
                    f"{own},{after} may be one number. If so, it needs quotes. If not, write "
                    f"{own}.0 for {own}."
                )


def _is_whole(written: str) -> bool:
    return written.lstrip("+-").isdecimal()


def _is_padded(written: str) -> bool:
    return bool(re.fullmatch(r"0\d+", written))
