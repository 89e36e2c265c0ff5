"""R's `write.table` gives its column of row names no title, so the header is one cell short.

So it is when the last title is missing, or when every row has an unquoted decimal comma.
"""

from collections.abc import Sequence

from fishermuller.fitting.reading.cells import is_missing, is_numeral, text
from fishermuller.fitting.reading.layout import Layout
from fishermuller.fitting.reading.sheets import Row, Sheet


def with_corner(sheet: Sheet, head: Sequence[Row]) -> list[Row] | None:
    """The rows with a blank title before the others, if they have the shape of such a table."""
    if not sheet.delimiter or len(head) < 2:
        return None
    (number, titles), *below = head
    if (
        any(len(cells) != len(titles) + 1 for _, cells in below)
        or not all(map(text, titles))
        or not any(text(cells[-1]) for _, cells in below)
        or len({cells[0] for _, cells in below}) < len(below)
    ):
        return None
    return [(number, ["", *titles]), *below]


def check_row_names(layout: Layout, head: Sequence[Row]) -> None:
    """The corner stays only if the table shows that it belongs there."""
    if layout.row != head[0][0]:  # that line was a title
        return
    rows = [cells for _, cells in head[1:]]
    numeric = [place for place in (layout.generation, *layout.values) if place is not None]
    otherwise = (cells[place - 1] for cells in rows for place in numeric)
    only_reading = not all(is_numeral(cell) or is_missing(cell) for cell in otherwise)
    row_names = layout.population == 0 or all(text(cells[0]).isdecimal() for cells in rows)
    if only_reading + row_names + layout.sheet.quoted > 1:
        return
    width = len(layout.header)
    where = f"{layout.sheet.name}, row {head[1][0]}: {width} cells stand under {width - 1} columns"
    if not only_reading or layout.sheet.delimiter == ",":
        raise ValueError(
            f"{where}. If the first is a row name, as R writes it, or if the last has no title, "
            f"give that column one. A number or a name that holds {layout.sheet.delimiter!r} needs "
            "quotes."
        )
    layout.doubts.append(f"{where}. The first is taken for a row name, as R writes it.")
