"""The header of a table, and the part that each column plays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fishermuller._inputs.checks import show
from fishermuller.fitting.reading.cells import Cell, key, text
from fishermuller.fitting.reading.request import Wanted
from fishermuller.fitting.reading.sheets import Row, Sheet, at


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    row: int
    header: list[str]
    # The rows before the header that are not empty.
    above: Sequence[Row]
    population: int | None
    treatment: int | None
    # The column of each condition.
    where: list[int]
    # None if every row has one generation, and in a wide table.
    generation: int | None
    # For each column of values, the argument that asked for it.
    values: dict[int, str]
    # In a wide table, the generation of each column of values.
    labels: dict[int, Cell] = field(default_factory=dict)
    # Whether the titles of the values hold the names that were given. A bare 500 does not.
    named: bool = True
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def keys(self) -> list[int]:
        """The columns that say what a row's values are measurements of."""
        places = (self.population, self.treatment, self.generation, *self.where)
        return [place for place in places if place is not None]

    @cached_property
    def used(self) -> frozenset[int]:
        return frozenset([*self.keys, *self.values])

    def title(self, place: int) -> str:
        """For a message."""
        title = at(self.header, place)
        return show(title) if title else f"number {place + 1}"

    def cell(self, row: Row, place: int) -> Cell:
        return Cell(at(row[1], place), self.sheet.name, row[0], at(self.header, place) or "")


def place_of(sheet: Sheet, row: Row, name: str) -> int | None:
    number, cells = row
    wanted = key(name)
    places = [place for place, cell in enumerate(cells) if key(cell) == wanted]
    if len(places) > 1:
        exact = [place for place in places if text(cells[place]) == name]
        if len(exact) != 1:
            raise Cell(name, sheet.name, number, name).error(
                f"{len(places)} columns have this name. Rename all but one."
            )
        return exact[0]
    return places[0] if places else None


def row_places(sheet: Sheet, row: Row, wanted: Wanted) -> tuple[int | None, int | None, list[int]]:
    """The columns of the population, of the treatment and of the conditions."""
    population = place_of(sheet, row, wanted.population or "population")
    treatment = place_of(sheet, row, wanted.treatment) if wanted.treatment else None
    where = [place_of(sheet, row, condition.column) or 0 for condition in wanted.where]
    return population, treatment, where


def long_layout(sheet: Sheet, head: Sequence[Row], wanted: Wanted) -> Layout | None:
    names = {key(name) for _, name in wanted.names}
    matching = [i for i, (_, cells) in enumerate(head) if names <= set(map(key, cells))]
    if not matching:
        return None
    # A title that is just the one name asked for is not the header.
    index = next((i for i in matching if sum(map(bool, map(text, head[i][1]))) > 1), matching[0])
    row = head[index]
    values = {place_of(sheet, row, name) or 0: role for role, name in wanted.values.items()}
    time = place_of(sheet, row, wanted.generation) if isinstance(wanted.generation, str) else None
    header = list(map(text, row[1]))
    return Layout(
        sheet, row[0], header, head[:index], *row_places(sheet, row, wanted), time, values
    )
