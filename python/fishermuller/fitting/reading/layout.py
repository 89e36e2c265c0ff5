"""Finding the header of a long or a wide table, and the part that each column plays."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from fishermuller._inputs.checks import show
from fishermuller.fitting.reading.cells import Cell, is_missing, key, refuse_uncalculated, text
from fishermuller.fitting.reading.sheets import Row, Sheet

HEADER_WITHIN = 100  # rows that are not empty

# A wide table's header, as a key: 500, "gen 500", "W_500", "500 generations", or R's "X500".
_TIME = r"(?:generations?|gens?|g|time|t|x)"
_TIMES = re.compile(r"(generation|gen|time|t|day|transfer|passage)s?")
_LABEL = re.compile(rf"(.*?)[_.:=]?{_TIME}?[_.:=]?(-?\d[\d.,']*(?:e\+?\d+)?)_?{_TIME}?")
# The titles that pandas, Polars, R and spreadsheets give to a generation that is not known.
_LOST_TITLES = {"NaN", "nan", "NA", "<NA>", "null", "#N/A", "#NUM!", "#REF!", "#VALUE!"}


@dataclass(frozen=True)
class Wanted:
    """The names that the user gave."""

    generation: str
    population: str | None
    # For "fitness", "mutations" or both.
    values: dict[str, str]


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    row: int
    header: list[str]
    population: int | None
    # None in a wide table, where `labels` has the generation of each column of values.
    generation: int | None
    labels: dict[int, Cell]
    # For each column of values, "fitness" or "mutations".
    values: dict[int, str]
    # The columns of a wide table that may hold a generation's values, but do not say which.
    doubtful: Sequence[str] = ()

    @property
    def used(self) -> list[int]:
        return [i for i in (self.population, self.generation, *self.values) if i is not None]

    @property
    def unused(self) -> list[str]:
        used = set(self.used)
        return [title for i, title in enumerate(self.header) if title and i not in used]


def find(name: str, sheets: Iterable[Sheet], wanted: Wanted) -> Layout:
    found = []
    seen: list[tuple[Sheet, Row]] = []
    for sheet in sheets:
        filled = (row for row in sheet.rows() if any(map(text, row[1])))
        head = list(islice(filled, HEADER_WITHIN))
        seen += [(sheet, row) for row in head]
        if layout := _long(sheet, head, wanted) or _wide(sheet, head, wanted):
            found.append(layout)
            if sheet.delimiter:  # the others are worse ways to read the same text
                break
    if len(found) > 1:
        raise ValueError(
            f"both {found[0].sheet.name} and {found[1].sheet.name} have these columns. Save the "
            "one you mean by itself, or pass polars.read_excel(path, sheet_name=...)."
        )
    if not seen:
        raise ValueError(f"{name} is empty")
    if not found:
        raise _unknown_column(seen, wanted)
    return found[0]


def _long(sheet: Sheet, head: Sequence[Row], wanted: Wanted) -> Layout | None:
    for row in head:
        number, cells = row
        if set(map(key, _names(wanted).values())) <= set(map(key, cells)):
            places = {role: _place(sheet, row, name) for role, name in _names(wanted).items()}
            values = {places[role] or 0: role for role in wanted.values}
            population = _place(sheet, row, wanted.population or "population")
            header = list(map(text, cells))
            return Layout(sheet, number, header, population, places["generation"], {}, values)
    return None


def _wide(sheet: Sheet, head: Sequence[Row], wanted: Wanted) -> Layout | None:
    """Rows of data are full of numbers too, so the header must be the first row of its width."""
    widest = 0
    for row in head:
        number, cells = row
        header = list(map(text, cells))
        width = sum(map(bool, header)) + (not header[0])  # a corner may be blank
        labels, values = _labels(sheet, number, header, wanted)
        if len(labels) > 1 and width > widest and set(values.values()) == set(wanted.values):
            _refuse_two_times(sheet, header, wanted)
            for title in header:
                refuse_uncalculated(Cell(title, sheet.name, number, title))
            population = _place(sheet, row, wanted.population or "population")
            if population is None and wanted.population:
                return None
            below = [cells for later, cells in head if later > number]
            others = {i for cells in below for i, c in enumerate(cells) if text(c)} - set(labels)
            if population is None and others:
                population = _column_of_names(sheet, header, below, sorted(others))
            _refuse_lost_titles(sheet, row, population)
            first = min(labels) if population is None else min(population, *labels)
            doubtful = [
                show(header[i]) if header[i] else f"number {i + 1}"
                for i in sorted(others)
                if i != population and i < len(header) and _doubtful(header[i], i > first)
            ]
            return Layout(sheet, number, header, population, None, labels, values, doubtful)
        widest = max(widest, width + (width > 2))  # and so may the title of a column of notes
    return None


def _refuse_two_times(sheet: Sheet, header: list[str], wanted: Wanted) -> None:
    for title in header:
        if key(title) == key(wanted.generation) or _TIMES.fullmatch(key(title)):
            raise ValueError(
                f"{sheet.name} has the column {show(title)}, and numbered columns too. If those "
                "are repeats or populations, give each measurement a row of its own. If they are "
                "generations, delete or rename that column."
            )


def _refuse_lost_titles(sheet: Sheet, header: Row, population: int | None) -> None:
    """Refuse a wide table's column that has values, and NaN or the like for its generation."""
    number, titles = header
    for place, title in enumerate(titles):
        if place == population:
            continue
        name = "NaN" if isinstance(title, float) and math.isnan(title) else text(title)
        if name in _LOST_TITLES and any(
            later > number and place < len(cells) and not is_missing(cells[place])
            for later, cells in sheet.rows()
        ):
            raise Cell(title, sheet.name, number, name).error(
                "these measurements have no generation. Give the column its title, or delete it."
            )


def _labels(
    sheet: Sheet, number: int, header: list[str], wanted: Wanted
) -> tuple[dict[int, Cell], dict[int, str]]:
    """The generation and the kind of value of each column whose title is a generation."""
    labels, values = {}, {}
    for place, title in enumerate(header):
        prefixes = {key(name): role for role, name in wanted.values.items()}
        if len(wanted.values) == 1:
            prefixes |= dict.fromkeys([key(wanted.generation), ""], *wanted.values)
        for prefix, role in prefixes.items():
            match = _LABEL.fullmatch(key(title).removeprefix(prefix))
            if match and not match[1] and key(title).startswith(prefix):
                labels[place] = Cell(match[2], sheet.name, number, title)
                values[place] = role
    return labels, values


def _column_of_names(
    sheet: Sheet, header: list[str], below: Sequence[Sequence[Any]], others: list[int]
) -> int:
    """The one other column, if it holds text. Numbers may be times beside numbered populations."""
    place = others[0]
    names = [text(cells[place]) for cells in below if place < len(cells)]
    if len(others) == 1 and all(re.search(r"[^\d\s.,']", name) for name in names if name):
        return place
    titles = ", ".join(show(header[i]) for i in others if i < len(header))
    raise ValueError(
        f"{sheet.name} seems to have a column for each generation. If so, give as population the "
        f"one of {titles} that names the populations. If not, name its generation column and its "
        "column of values."
    )


def _doubtful(title: str, among_values: bool) -> bool:
    """Such as "10k" or "n/a", or no title under a merged one."""
    if not title:
        return among_values
    return any(map(str.isdecimal, title)) or is_missing(title) or title.casefold() == "inf"


def _names(wanted: Wanted) -> dict[str, str]:
    names = {"generation": wanted.generation, **wanted.values}
    return names | ({"population": wanted.population} if wanted.population else {})


def _place(sheet: Sheet, row: Row, name: str) -> int | None:
    number, cells = row
    places = [place for place, cell in enumerate(cells) if key(cell) == key(name)]
    if len(places) > 1:
        exact = [place for place in places if text(cells[place]) == name]
        if len(exact) != 1:
            raise Cell(name, sheet.name, number, name).error(
                f"{len(places)} columns have this name. Rename all but one."
            )
        return exact[0]
    return places[0] if places else None


def _unknown_column(seen: Sequence[tuple[Sheet, Row]], wanted: Wanted) -> ValueError:
    """Blames the row that is most like the header that was asked for."""
    names = _names(wanted)

    def likeness(candidate: tuple[Sheet, Row]) -> tuple[float, int]:
        titles = [key(cell) for cell in candidate[1][1] if text(cell)]
        ratios = (_nearest(key(name), titles)[0] for name in names.values())
        return sum(ratio for ratio in ratios if ratio > 0.6), len(titles)

    sheet, (number, cells) = max(seen, key=likeness)
    titles = {key(cell): text(cell) for cell in cells if text(cell)}
    absent = [role for role, name in names.items() if key(name) not in titles]
    wide = len(_labels(sheet, number, list(titles.values()), wanted)[0]) > 1
    role = absent[-1] if wide else absent[0]
    nearest = titles[_nearest(key(names[role]), list(titles))[1]]
    listed = ", ".join(map(show, islice(titles.values(), 20))) + ", ..." * (len(titles) > 20)
    return ValueError(
        f"{sheet.name} has no column {show(names[role])} for {role}; the nearest is "
        f"{show(nearest)}. Its columns are {listed}."
    )


def _nearest(name: str, titles: Sequence[str]) -> tuple[float, str]:
    ratios = ((difflib.SequenceMatcher(None, name, t[:80]).ratio(), t) for t in titles[:500])
    return max(ratios, key=lambda pair: pair[0], default=(0.0, ""))
