"""From the measured rows to numbers, with the cell that each came from."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from fishermuller._inputs.checks import show
from fishermuller.errors import SizeLimitError
from fishermuller.fitting.reading import names
from fishermuller.fitting.reading.body import is_measured
from fishermuller.fitting.reading.cells import (
    Cell,
    decimals,
    is_missing,
    key,
    refuse_thousands,
    refuse_uncalculated,
    text,
    wholes,
)
from fishermuller.fitting.reading.layout import Layout
from fishermuller.fitting.reading.request import Wanted
from fishermuller.fitting.reading.sheets import Row
from fishermuller.fitting.reading.splitting import check_decimal_commas

MAX_MEASUREMENTS = 200_000

# What multiplies the logarithm of a ratio.
FACTORS = {"relative": 1.0, "growth_ratio": math.log(2)}
_DECIMALS = ("fitness", "error", "mean_mutations")


@dataclass(frozen=True)
class Measurements:
    """The lists have an entry for each. The mappings go by role, and then by that entry's index."""

    rows: list[Row]
    populations: list[str]
    treatments: list[str]
    generations: list[int]
    cells: dict[str, dict[int, Cell]]
    # As they are written.
    numbers: dict[str, dict[int, float]]
    doubts: list[str]

    def column(self, role: str) -> list[Any]:
        return [self.numbers[role].get(index) for index in range(len(self.rows))]


def measure(layout: Layout, rows: Sequence[Row], wanted: Wanted) -> Measurements:
    name = layout.sheet.name
    errors = _error_columns(layout)
    sources = []
    times: list[Cell] = []
    cells: dict[str, dict[int, Cell]] = defaultdict(dict)
    for source, row in enumerate(rows):
        for place in layout.keys:
            refuse_uncalculated(layout.cell(row, place))
        for time, values in _of_row(layout, row, errors, wanted):
            if len(times) == MAX_MEASUREMENTS:
                raise SizeLimitError(
                    f"{name} is past the limit of {MAX_MEASUREMENTS:,} measurements. Keep fewer "
                    "generations."
                )
            for role, cell in values.items():
                refuse_uncalculated(cell)
                cells[role][len(times)] = cell
            sources.append(source)
            times.append(time)
    names.refuse_garbled(layout, rows)
    populations, treatments = names.populations(layout, rows), names.treatments(layout, rows)
    for time in times:
        if is_missing(time.value):
            raise time.error("this measurement has no generation")
    for role, title in wanted.values.items():
        if not cells[role]:
            raise ValueError(f"{name} has no values for {role}={show(title)}")

    doubts = check_decimal_commas(layout, rows)
    numbers, mark = _numbers(cells, wanted.scale, layout.sheet.delimiter)
    return Measurements(
        [rows[source] for source in sources],
        [populations[source] for source in sources],
        [treatments[source] for source in sources],
        wholes(times, "a generation", mark, layout.sheet.delimiter),
        cells,
        numbers,
        doubts,
    )


def _error_columns(layout: Layout) -> dict[int, int]:
    """For each column of fitnesses, that of their standard errors."""
    if "error" not in layout.values.values():
        return {}
    groups: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place, role in layout.values.items():
        groups[key(layout.labels[place].value) if layout.labels else ""][role].append(place)
    pairs: dict[int, int] = {}
    for generation, group in groups.items():
        if len(group["fitness"]) != len(group["error"]):
            raise ValueError(
                f"{layout.sheet.name}: each column of fitnesses needs one of errors, and "
                f"generation {generation} has {len(group['fitness'])} and {len(group['error'])}"
            )
        pairs.update(zip(group["fitness"], group["error"], strict=True))
    return pairs


def _of_row(
    layout: Layout, row: Row, errors: dict[int, int], wanted: Wanted
) -> Iterator[tuple[Cell, dict[str, Cell]]]:
    """The generation and the values of each measurement."""
    together: dict[str, Cell] = {}
    for place, value in enumerate(row[1]):
        role = layout.values.get(place)
        if role is None or role == "error" or not is_measured(value):
            continue
        values = {role: layout.cell(row, place)}
        if place in errors and not is_missing((error := layout.cell(row, errors[place])).value):
            values["error"] = error
        if layout.labels:
            yield layout.labels[place], values
        together |= values
    if layout.generation is not None:
        yield layout.cell(row, layout.generation), together
    elif not layout.labels:
        yield Cell(wanted.generation, layout.sheet.name, row[0], "generation"), together


def _numbers(
    cells: dict[str, dict[int, Cell]], scale: str | None, delimiter: str | None
) -> tuple[dict[str, dict[int, float]], str | None]:
    """And the table's decimal mark, if it shows."""
    fitnesses, errors, means = (list(cells[role].values()) for role in _DECIMALS)
    refuse_thousands(means, fitnesses + errors, delimiter)
    values, mark = decimals(fitnesses + errors + means)
    unread = iter(values)
    numbers = {role: {index: next(unread) for index in cells[role]} for role in _DECIMALS}
    counts = wholes(list(cells["mutations"].values()), "a count of mutations", mark, delimiter)
    numbers["mutations"] = dict(zip(cells["mutations"], counts, strict=True))

    for role, what in (("error", "a standard error"), ("mean_mutations", "a mean of mutations")):
        for index, cell in cells[role].items():
            if numbers[role][index] < 0:
                raise cell.error(f"{what} cannot be negative, got {text(cell.value)}")
    for index, cell in cells["fitness"].items():
        if scale in FACTORS and numbers["fitness"][index] <= 0:
            raise cell.error(
                f'a ratio must be above zero, got {text(cell.value)}. Logarithms need scale="log".'
            )
    return numbers, mark
