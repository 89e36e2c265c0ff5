"""The names of populations and treatments, one for each measured row."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from fishermuller._inputs.checks import show
from fishermuller.fitting.reading.cells import Cell, is_missing, key, text
from fishermuller.fitting.reading.layout import Layout
from fishermuller.fitting.reading.sheets import Row, at
from fishermuller.fitting.reading.words import is_summary

_TITLES = ("population", "generation", "line", "strain", "replicate", "rep")


def populations(layout: Layout, rows: Sequence[Row]) -> list[str]:
    if layout.population is None:
        return [str(index + 1 if layout.labels else 1) for index in range(len(rows))]
    cells = [layout.cell(row, layout.population) for row in rows]
    hashed: dict[bool, Cell] = {}  # the first name that begins with #, and the first that does not
    names = {}
    for name, cell in _distinct(cells).items():
        if is_missing(name):
            raise cell.error("this measurement has no population. Fill in every row.")
        if key(name) in (key(cell.column), *_TITLES):
            raise cell.error("this looks like a second header. Keep one, above all the rows.")
        if is_summary(name):
            raise cell.error(
                f"{show(name)} looks like a summary of the populations. Delete the row, or rename "
                "the population."
            )
        hashed.setdefault(name.startswith("#"), cell)
        if len(hashed) > 1:
            raise hashed[True].error("this may be a comment or a name. Delete the row or its #.")
        names[name] = re.sub(r" ?([^\w ]|_) ?", r"\1", name)  # "Ara + 1" is "Ara+1" elsewhere
    return _one_spelling([names[text(cell.value)] for cell in cells])


def treatments(layout: Layout, rows: Sequence[Row]) -> list[str]:
    if layout.treatment is None:
        return [""] * len(rows)
    cells = [layout.cell(row, layout.treatment) for row in rows]
    for name, cell in _distinct(cells).items():
        if not name:
            raise cell.error(
                "this measurement has no treatment. Fill in every row, or list the treatments to "
                "keep in where."
            )
    return _one_spelling([text(cell.value) for cell in cells])


def refuse_garbled(layout: Layout, rows: Sequence[Row]) -> None:
    """Under a wrong code page, two letters may become two cases of one, or two kinds of dash."""
    if not layout.sheet.guessed_encoding:
        return
    for place in layout.keys:
        first: dict[tuple[str, str], str] = {}
        for row in rows:
            written = (at(row[1], place) or "").strip(" ")
            outline = re.sub(r"[^\0-\x7f]", "?", written)
            if (other := first.setdefault((key(written), outline), written)) != written:
                raise layout.cell(row, place).error(
                    f"{show(written)} and {show(other)} may be one name or two, since the file "
                    "does not tell its encoding. Save it as UTF-8, or as a workbook."
                )


def _distinct(cells: Sequence[Cell]) -> dict[str, Cell]:
    """Each name, and where it first stands."""
    first: dict[str, Cell] = {}
    for cell in cells:
        first.setdefault(text(cell.value), cell)
    return first


def _one_spelling(names: list[str]) -> list[str]:
    """The commonest of each."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for name, count in Counter(names).items():
        spellings[key(name)][name] = count
    best = {name: group.most_common(1)[0][0] for group in spellings.values() for name in group}
    return [best[name] for name in names]
