"""Finds the sheet and the header of the long or wide table that is asked for."""

import csv
import difflib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from fishermuller._util.checks import show
from fishermuller.io.experiments.cells import key, listed
from fishermuller.io.experiments.query import Request
from fishermuller.io.experiments.sheets import Row, Sheet

HEADER_WITHIN = 100  # rows that are not empty
PASSAGE = re.compile(r"(p|passage|transfer|d|day|week)[ _.-]?\d+", re.IGNORECASE)
PASSAGE_ADVICE = (
    "Passages and days must be turned into generations: a D-fold dilution allows log2(D) of them."
)


class Label(NamedTuple):
    """Holds the parts of a wide table's title, such as 500, "Gen-500", "W_500" or "G500_W"."""

    numeral: str
    # The word for time, if any.
    word: str
    # The argument that asks for the column, and whether its name is in the title.
    role: str
    named: bool


@dataclass
class Table:
    sheet: Sheet
    above: list[Row]
    header: Row
    below: Iterable[Row]
    # The column that each argument names. In a wide table, only the population and the treatment.
    columns: dict[str, int]
    # The column of each condition.
    where: list[int]
    # The columns of values of a wide table.
    labels: dict[int, Label]
    # The rows at which a caption, a comment or the header again begins a further block.
    breaks: list[int] = field(default_factory=list)

    def numeric(self) -> set[int]:
        names = ("population", "treatment")
        return {*self.labels, *(i for role, i in self.columns.items() if role not in names)}

    def used(self) -> set[int]:
        return {*self.columns.values(), *self.where, *self.labels}

    def title(self, column: int) -> str:
        return self.header.at(column) or f"number {column + 1}"

    def error(self, cause: str, row: Row | None = None, column: int | None = None) -> ValueError:
        place = self.sheet.name
        if row is not None and row is not self.header:
            place += f", row {row.number}"
        if column is not None:
            place += f", column {show(self.title(column))}"
        return ValueError(f"{place}: {cause}")


def find_table(sheets: Iterable[Sheet], request: Request) -> Table:
    found = []
    seen: list[tuple[Sheet, Row]] = []
    unsplit = None
    for sheet in sheets:
        rows = iter(sheet.rows)
        try:
            head = list(islice(rows, HEADER_WITHIN))
        except csv.Error as error:  # perhaps only at this delimiter
            unsplit = unsplit if sheet.delimiter == " " else ValueError(f"{sheet.name}: {error}")
            continue
        seen += [(sheet, row) for row in head]
        if table := _table(sheet, head, rows, request):
            found.append(table)
            if sheet.delimiter:  # the other sheets are less likely ways to split the text
                break
    # Any row of numbers looks like a wide header, unless it has a title that was asked for.
    if not request.row_names:
        found = [t for t in found if all(label.named for label in t.labels.values())] or found
    if len(found) > 1:
        raise ValueError(
            f"both {found[0].sheet.name} and {found[1].sheet.name} have these columns. Give the "
            "name of the one that you mean as sheet."
        )
    if not found:
        raise unsplit or (
            _no_column(seen, request) if seen else ValueError(f"{sheet.name} is empty")
        )
    return found[0]


def _table(sheet: Sheet, head: list[Row], rest: Iterator[Row], request: Request) -> Table | None:
    if (found := _header(head, request)) is None:
        return None
    index, labels = found
    titles = head[index].cells
    keys = list(map(key, titles))

    def column(name: str) -> int:
        if keys.count(key(name)) > 1 and titles.count(name) != 1:
            raise ValueError(f"{sheet.name} has the column {show(name)} twice. Rename one.")
        return titles.index(name) if name in titles else keys.index(key(name))

    names = request.row_names if labels else request.names
    columns = {role: column(name) for role, name in names if role != "where"}
    if "population" in keys and "population" not in columns:
        columns["population"] = column("population")
    below, where = chain(head[index + 1 :], rest), list(map(column, request.where))
    return Table(sheet, head[:index], head[index], below, columns, where, labels)


def _header(head: list[Row], request: Request) -> tuple[int, dict[int, Label]] | None:
    """Return the header's place, and the columns of values if the table is wide."""
    names = {key(name) for _, name in request.names}
    if matching := [i for i, row in enumerate(head) if names <= set(map(key, row.cells))]:
        # A title that is just the one name asked for is not the header.
        return min(matching, key=lambda i: sum(map(bool, head[i].cells)) == 1), {}
    names = {key(name) for _, name in request.row_names}
    widest = 0
    for index, (_, cells) in enumerate(head if request.time is None else ()):
        # Without a title that is asked for, the header must be the first row of its width.
        width = sum(map(bool, cells)) + (not cells[0])  # a corner may be blank
        if names <= set(map(key, cells)) and (names or width > widest):
            labels = _labels(cells, request)
            words = [label.word for label in labels.values() if label.role != "error"]
            complete = {label.role for label in labels.values()} == request.values.keys()
            if complete and (len(words) > 1 or (names and words[0].startswith("gen"))):
                return index, labels
        widest = max(widest, width + (width > 2))  # and so may the title of a column of notes
    return None


def _labels(titles: list[str], request: Request) -> dict[int, Label]:
    roles = {key(name): role for role, name in request.values.items()}
    name = "|".join(map(re.escape, sorted(roles, key=len, reverse=True)))
    # R writes the title 500 as X500.
    word = rf"{re.escape(key(request.columns.get('generation')))}|generations?|gens?|g|time|t|x"
    gap = r"(?:[_.:=,@()\[\]]|(?<!\bt)(?<!^)-){0,3}"  # in t-1 the dash is a minus
    pattern = re.compile(
        rf"(?P<before>{name})?{gap}(?:after|at)?(?P<word>{word})?{gap}"
        rf"(?P<numeral>-?\d(?:[\d.,' ]*\d)?(?:e\+?\d+)?){gap}(?P<unit>{word})?{gap}"
        rf"(?P<after>{name})?[.)\]]?"
    )
    labels: dict[int, Label] = {}
    for column, title in enumerate(titles):
        if match := not title.startswith("X.") and pattern.fullmatch(key(title[:200])):
            role = roles.get(match["before"] or match["after"], "")
            time = match["word"] or match["unit"] or ""
            labels[column] = Label(match["numeral"], time, role, bool(role))
        elif roles.get(key(title)) == "error" and column - 1 in labels:  # as in 100, SE, 200, SE
            labels[column] = labels[column - 1]._replace(role="error")
    # A bare generation counts only if no title names the measurement.
    measures = [role for role in request.values if role != "error"]
    if len(measures) == 1 and all(label.role != measures[0] for label in labels.values()):
        return {i: label._replace(role=label.role or measures[0]) for i, label in labels.items()}
    return {column: label for column, label in labels.items() if label.role}


def _no_column(seen: list[tuple[Sheet, Row]], request: Request) -> ValueError:
    """Return the error for the row that is most like the header that is asked for."""

    def nearest(name: str, row: Row, cutoff: float) -> list[str]:
        titles = {key(title)[:80]: title for title in row.cells[:500] if title}
        return [titles[title] for title in difflib.get_close_matches(key(name), titles, 1, cutoff)]

    def likeness(pair: tuple[Sheet, Row]) -> tuple[bool, int, int]:
        measured = any(re.fullmatch(r"-?\d\.\d+", cell) for cell in pair[1].cells[:500])
        near = sum(len(nearest(name, pair[1], 0.7)) for _, name in request.names)
        return not measured, near, len(pair[1].cells) * (pair[0].delimiter != " ")

    sheet, row = max(seen, key=likeness)
    titles = list(filter(None, row.cells))
    absent = {role: name for role, name in request.names if key(name) not in map(key, titles)}
    if len(labels := _labels(titles, request)) > 1:  # a wide table has no column of generations
        present = {"generation", *(label.role for label in labels.values())}
        absent = {role: name for role, name in absent.items() if role not in present} or absent
    role = "generation" if "generation" in absent else next(iter(absent))
    advice = " If letters are garbled, save the file as UTF-8." * sheet.guessed_encoding
    if any(map(PASSAGE.fullmatch, titles)):
        advice += f" {PASSAGE_ADVICE}"
    elif role == "generation":
        advice += " If every row is of one generation, give its number."
    return ValueError(
        f"{sheet.name} has no column {show(absent[role])} for {role}; the nearest is "
        f"{listed(nearest(absent[role], row, 0))}. Its columns are {listed(titles, 20)}.{advice}"
    )
