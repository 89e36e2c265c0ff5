"""The header of a wide table. Any row of numbers looks like one, so it is met with suspicion."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from fishermuller._inputs.checks import show
from fishermuller.fitting.reading.cells import (
    Cell,
    Spanned,
    is_missing,
    key,
    listed,
    refuse_uncalculated,
    text,
)
from fishermuller.fitting.reading.layout import Layout, row_places
from fishermuller.fitting.reading.request import Wanted
from fishermuller.fitting.reading.sheets import Row, Sheet, at
from fishermuller.fitting.reading.titles import Label, Titles
from fishermuller.fitting.reading.words import is_summary, names_repeats, words

_TIMES = re.compile(r"(generation|gen|time|t|day|transfer|passage)s?")
# The titles that pandas, Polars, R and spreadsheets give to a generation that is not known.
_LOST_TITLES = {"nan", "na", "na.", "<na>", "null", "#n/a", "#num!", "#ref!", "#value!"}


def wide_layout(sheet: Sheet, head: Sequence[Row], wanted: Wanted) -> Layout | None:
    """Without a title that was asked for, the header must be the first row of its width."""
    if not isinstance(wanted.generation, str):
        return None
    titles = Titles(wanted)
    names = {key(name) for _, name in wanted.row_names}
    widest = 0
    for index, (_, cells) in enumerate(head):
        header = list(map(text, cells))
        width = sum(map(bool, header)) + (not header[0])  # a corner may be blank
        if names <= set(map(key, header)) and (names or width > widest):
            labels = _with_roles(titles.labels(header), header, wanted)
            if _suffice(labels, wanted):
                return _layout(sheet, head, index, labels, wanted)
        widest = max(widest, width + (width > 2))  # and so may the title of a column of notes
    return None


def _with_roles(labels: dict[int, Label], header: list[str], wanted: Wanted) -> dict[int, Label]:
    """The columns of values. A bare generation is one only if no title names the measurement."""
    measures = [role for role in wanted.values if role != "error"]
    kept = {place: label for place, label in labels.items() if label.role}
    if len(measures) == 1 and not any(label.role == measures[0] for label in kept.values()):
        kept = {place: replace(lab, role=lab.role or measures[0]) for place, lab in labels.items()}
    if "error" in wanted.values:  # as in 100, SE, 200, SE
        for place, label in list(kept.items()):
            if label.role == "fitness" and key(at(header, place + 1)) == key(
                wanted.values["error"]
            ):
                kept[place + 1] = replace(label, role="error")
    return dict(sorted(kept.items()))


def _suffice(labels: dict[int, Label], wanted: Wanted) -> bool:
    if {label.role for label in labels.values()} != set(wanted.values):
        return False
    measures = [label for label in labels.values() if label.role != "error"]
    return len(measures) > 1 or (measures[0].word.startswith("gen") and bool(wanted.population))


def _layout(
    sheet: Sheet, head: Sequence[Row], index: int, labels: dict[int, Label], wanted: Wanted
) -> Layout:
    number, cells = head[index]
    header = list(map(text, cells))
    for title in header:
        refuse_uncalculated(Cell(title, sheet.name, number, title))
    population, treatment, where = row_places(sheet, head[index], wanted)
    _refuse_two_times(sheet, [t for i, t in enumerate(header) if i not in where], wanted)
    if population is None:
        population = _column_of_names(
            sheet, header, head[index + 1 :], {treatment, *where, *labels}
        )
    times = {i: Cell(label.numeral, sheet.name, number, header[i]) for i, label in labels.items()}
    values = {place: str(label.role) for place, label in labels.items()}
    named = any(
        label.role not in (None, "error") for label in Titles(wanted).labels(header).values()
    )
    layout = Layout(
        sheet,
        number,
        header,
        head[:index],
        population,
        treatment,
        where,
        None,
        values,
        times,
        named,
    )
    _refuse_lost_titles(layout, cells)
    layout.doubts.extend(_doubts_of_titles(layout, labels))
    return layout


def _refuse_two_times(sheet: Sheet, header: list[str], wanted: Wanted) -> None:
    for title in header:
        if key(title) == key(wanted.generation) or _TIMES.fullmatch(key(title)):
            raise ValueError(
                f"{sheet.name} has the column {show(title)}, and numbered columns too. If those "
                "are repeats or populations, give each measurement a row of its own. If they are "
                "generations, delete or rename that column."
            )


def _refuse_lost_titles(layout: Layout, titles: Sequence[object]) -> None:
    """Refuse a column that has values, and NaN or the like for its generation."""
    lost = {}
    for place, title in enumerate(titles):
        name = "NaN" if isinstance(title, float) and math.isnan(title) else text(title)
        if name.casefold() in _LOST_TITLES and place not in layout.used:
            lost[place] = Cell(title, layout.sheet.name, layout.row, name)
    for number, cells in layout.sheet.rows() if lost else ():
        for place, cell in enumerate(cells):
            if number > layout.row and place in lost and not is_missing(cell):
                raise lost[place].error(
                    "these measurements have no generation. Give the column its title, or delete "
                    "it."
                )


def _column_of_names(
    sheet: Sheet, header: list[str], below: Sequence[Row], taken: set[int | None]
) -> int | None:
    """The one other column, if it holds text. Numbers may be times beside numbered populations."""
    filled = {place for _, cells in below for place, cell in enumerate(cells) if text(cell)}
    if not (others := sorted(filled - taken)):
        return None
    names = [text(at(cells, others[0])) for _, cells in below]
    if len(others) == 1 and all(re.search(r"[^\d\s.,']", name) for name in names if name):
        return others[0]
    titles = listed([show(header[i]) for i in others if at(header, i)], 20)
    advice = f"give as population the one of {titles}" if titles else "title the column"
    raise ValueError(
        f"{sheet.name} seems to have a column for each generation. If so, {advice} that names the "
        "populations. If not, name its generation column and its column of values."
    )


def _doubts_of_titles(layout: Layout, labels: dict[int, Label]) -> Iterator[str]:
    """Where the numbers in the titles may be something else than generations."""
    name = layout.sheet.name
    labels = {place: label for place, label in labels.items() if label.role != "error"}
    shown = listed([layout.title(place) for place in labels], 6)
    numerals = {label.numeral for label in labels.values()}
    counting = numerals == {str(n + 1) for n in range(len(numerals))} and not any(
        label.word.startswith("g") for label in labels.values()
    )
    places = defaultdict(list)
    for place, label in labels.items():
        places[label.role, label.numeral].append(place)
    repeated = [pair for group in places.values() for pair in pairwise(group)]

    for number, titles in _upper_titles(layout, sorted(labels)):
        groups = len(set(map(key, titles))) > 1
        has_number = any(word.isdecimal() for title in titles for word in words(title))
        if (repeated and groups) or (counting and has_number):
            raise ValueError(
                f"{name}, row {number}: {listed([show(t) for t in titles], 4)} above the columns "
                f"{shown} makes a header of two rows, which has two readings. Keep one row, with "
                "the generation of each column, or give each measurement a row of its own."
            )
        # One title may stand over them all, but then it begins where they do.
        partial = not text(at(dict(layout.above)[number], min(labels)))
        statistic = any(map(is_summary, titles[not partial :]))
        if (groups and has_number) or (repeated and partial) or statistic:
            yield (
                f"{name}: read the columns {shown} as generations, and left out "
                f"{listed([show(t) for t in titles], 4)} above them in row {number}"
            )
    if counting:
        yield (
            f"{name}: read the columns {shown} as generations. If they number repeats, transfers "
            "or populations, head each with its generation."
        )
    if len({label.word[:1] or "g" for label in labels.values()}) > 1:
        yield f"{name}: read all of {shown} as generations, though they are titled in unlike ways"
    # Blocks side by side have a column between them that is not read.
    run = 0
    runs = [run := run + (place not in layout.values) for place in range(len(layout.header))]
    if any(runs[one] != runs[other] for one, other in repeated):
        yield (
            f"{name}: the columns {shown} stand in blocks with the same generations, and are read "
            "as repeats. If a block holds errors or another condition, delete it."
        )


def _upper_titles(layout: Layout, places: list[int]) -> Iterator[tuple[int, list[str]]]:
    """What stands over the columns of values in the rows just above, unless it numbers repeats."""
    for number, cells in layout.above[-3:]:
        over = (cells[place] for place in places if place < len(cells))
        titles = [text(cell) for cell in over if text(cell) and not isinstance(cell, Spanned)]
        if not all(map(names_repeats, titles)):
            yield number, titles
