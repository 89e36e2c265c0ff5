"""Signs that a line of text was split into the wrong cells."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from fishermuller.fitting.reading.cells import is_numeral, text
from fishermuller.fitting.reading.layout import Layout
from fishermuller.fitting.reading.sheets import Row, at

_THOUSANDS = re.compile(r"[1-9]\d{0,2},0\d\d")


def check_split(layout: Layout, number: int, cells: Sequence[str]) -> None:
    """Refuse a line of text whose cells may have slipped out of their columns."""
    where = f"{layout.sheet.name}, row {number}"
    delimiter = layout.sheet.delimiter or ""
    width = len(layout.header)
    used = layout.used
    if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells):
        raise ValueError(f"{where}: a quote is left open, and takes in the rows below it")
    for i, pair in enumerate(pairwise(cells)) if delimiter == "," else ():
        if i in used and i + 1 in used and _THOUSANDS.fullmatch(",".join(pair)):
            raise ValueError(
                f"{where}: {','.join(pair)} may be one number. If so, it needs quotes."
            )
    if delimiter == " " and len(cells) < width and any(map(is_numeral, cells)):
        raise ValueError(
            f"{where}: {len(cells)} cells stand under {width} columns, and spaces do not show "
            "which is empty. Write NA there. A title that holds a space needs quotes."
        )
    if len(cells) <= width:
        return
    # A delimiter that only ends the line does no harm.
    halves = delimiter == "," and any(_are_halves(*cells[i : i + 2]) for i in used if i < width)
    if any(map(text, cells[width:])) or halves:
        raise _too_long(layout, number, cells)


def is_unsplit(layout: Layout, written: str) -> bool:
    """Whether the one cell of a row is a whole row, with another delimiter than the rest."""
    parts = re.split(r"[,;| ]+", written)
    return len(parts) > max(layout.values) - min(layout.used) and sum(map(is_numeral, parts)) > 1


def check_decimal_commas(layout: Layout, rows: Sequence[Row]) -> list[str]:
    """Refuse an unquoted 1,05 whose decimals fill an empty cell, so that no cell is left over.

    A fitness of 1 may also stand before a plate numbered 05. The other rows tell which it is, and
    where they cannot, a doubt is returned.
    """
    if layout.sheet.delimiter != "," or not rows:
        return []
    # A number that is not read may be split too, and push those that are.
    usual = min(Counter(len(cells) for _, cells in rows))
    last = max(layout.used)
    for number, cells in rows:
        longer = len(cells) > max(usual, len(layout.header))
        if longer and any(_are_halves(*pair) for pair in pairwise(cells[: last + 2])):
            raise _too_long(layout, number, cells)

    pairs: dict[int, list[tuple[Row, str, str]]] = {}
    for row in rows:
        for place, own in enumerate(row[1]):
            if layout.values.get(place, "mutations") != "mutations" and text(own):
                pairs.setdefault(place, []).append((row, text(own), text(at(row[1], place + 1))))
    pointed = any("." in own for column in pairs.values() for _, own, _ in column)
    doubts = (_check_column(layout, place, column, pointed) for place, column in pairs.items())
    return [doubt for doubt in doubts if doubt][:1]


def _check_column(
    layout: Layout, place: int, pairs: list[tuple[Row, str, str]], pointed: bool
) -> str | None:
    """`pairs` has each row with its value and the cell after that."""
    after_others = [after for _, own, after in pairs if not _is_whole(own)]
    pads = any(map(_is_padded, after_others))
    # In a long table's spare column any digits are suspect, if every value is whole, or if the
    # column has no title and nothing else in it.
    spare = not layout.labels and place + 1 not in layout.used
    titled = bool(at(layout.header, place + 1))
    any_digits = spare and not (after_others if titled else any(after_others))
    # Digits are no surprise in a column of counts, or in one that has them in other rows.
    expected = (
        layout.values.get(place + 1) == "mutations"
        or place + 1 in layout.keys
        or any(after.isdecimal() for after in after_others)
    )
    doubt = None
    for row, own, after in pairs:
        if not (_are_halves(own, after) and after.strip("0")):
            continue
        cause = (
            f"{own},{after} may be one number. If so, it needs quotes. If not, write {own}.0 for "
            f"{own}."
        )
        if any_digits or (_is_padded(after) and not pads):
            raise layout.cell(row, place).error(cause)
        if not doubt and not expected and own != after and (pointed or len(after) > 1):
            doubt = layout.cell(row, place).says(f"read as {own}, though {cause}")
    return doubt


def _too_long(layout: Layout, number: int, cells: Sequence[str]) -> ValueError:
    return ValueError(
        f"{layout.sheet.name}, row {number}: {len(cells)} cells stand under {len(layout.header)} "
        f"columns. A number or a name that holds {layout.sheet.delimiter!r} needs quotes."
    )


def _are_halves(first: str, second: str) -> bool:
    return _is_whole(text(first)) and text(second).isdecimal()


def _is_whole(written: str) -> bool:
    return written.lstrip("+-").isdecimal()


def _is_padded(written: str) -> bool:
    return bool(re.fullmatch(r"0\d+", written))
