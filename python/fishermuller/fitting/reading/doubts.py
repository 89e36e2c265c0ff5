"""Numbers that were read, but may not be the measurements that they seem."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from statistics import median_low

from fishermuller._inputs.checks import show
from fishermuller.fitting.reading.body import Body
from fishermuller.fitting.reading.cells import StandIn, listed, numbers, stem, text
from fishermuller.fitting.reading.layout import Layout
from fishermuller.fitting.reading.measurements import FACTORS, Measurements
from fishermuller.fitting.reading.request import Wanted
from fishermuller.fitting.reading.sheets import at
from fishermuller.fitting.reading.words import is_summary, may_be_summary, words

# No population grows this much faster. Percentages do, and 1.052 with its point lost.
_LARGEST_RATIO = 90
# A whole ln fitness this many times the typical one is a generation, a code or half a number.
_OUT_OF_LINE = 50
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def doubts_of_values(
    layout: Layout, body: Body, found: Measurements, wanted: Wanted
) -> Iterator[str]:
    yield from _second_header(layout, body)
    yield from _vast(found, wanted.scale)
    yield from _summaries(layout, found)
    yield from _twins(layout, found)
    yield from _hidden(layout, body)
    for cells in found.cells.values():
        if cell := next((c for c in cells.values() if isinstance(c.value, StandIn)), None):
            yield cell.says(
                "this formula is read as 0, which may only stand in for its result. Recalculate "
                "the workbook in a spreadsheet program and save it."
            )
    if all(_DATE.fullmatch(str(generation)) for generation in set(found.generations)):
        yield f"{layout.sheet.name}: {found.generations[0]} is read as a generation. Is it a date?"
    if "error" in wanted.values:
        bare = [cell for i, cell in found.cells["fitness"].items() if i not in found.cells["error"]]
        if bare:
            yield bare[0].says(f"this fitness has no standard error ({len(bare):,} in all)")
    if isinstance(wanted.generation, int):
        yield from _other_generations(layout, body, wanted.generation)


def _second_header(layout: Layout, body: Body) -> Iterator[str]:
    """A row of a wide table whose values are the generations."""
    times = {place: numbers(cell.value) for place, cell in layout.labels.items()}
    for row in body.measured if len(times) > 1 else ():
        if all(numbers(at(row[1], place)) & time for place, time in times.items()):
            yield layout.cell(row, layout.population or 0).says(
                "this row is read as measurements, but looks like a second header. Keep one, above "
                "all the rows."
            )
            return


def _vast(found: Measurements, scale: str | None) -> Iterator[str]:
    values = found.numbers["fitness"]
    if not any(values.values()):
        return
    index = max(values, key=lambda index: abs(values[index]))
    most, cell = values[index], found.cells["fitness"][index]
    if scale in FACTORS:
        if most > _LARGEST_RATIO:
            yield cell.says(
                f"a ratio of {most:g} is vast. Is it a percentage, or has it lost its decimal mark?"
            )
    elif most.is_integer() and abs(most) > math.log(_LARGEST_RATIO):
        fractions = [abs(value) for value in values.values() if not value.is_integer()]
        if fractions and abs(most) > _OUT_OF_LINE * median_low(fractions):
            yield cell.says(f"a ln fitness of {most:g} is vast beside the others. Is it one?")


def _summaries(layout: Layout, found: Measurements) -> Iterator[str]:
    """A last population that is, in whatever words, a statistic of the others."""
    if layout.population is None:
        return
    first = dict(zip(reversed(found.populations), reversed(found.rows), strict=True))
    names = list(dict.fromkeys(found.populations))
    letters = sum(len(name) == 1 for name in names)
    known = {tuple(words(name)) for name in names}
    for name in names[1:]:
        *start, last = words(name) or [""]
        of_another = bool(start) and tuple(start) in known and is_summary(last)  # as "A SD" is
        if of_another or (may_be_summary(name) and (len(name) > 1 or letters == 1)):
            yield layout.cell(first[name], layout.population).says(
                f"{show(name)} is read as a population. If it sums up the others, delete the row."
            )
            return
    for count in range(max(len(names) - 3, 2), len(names)):
        name = names[count]
        # A name like those before it is one more of their kind, whatever its values.
        unlike = len(name) not in map(len, names[:count]) and not any(map(str.isdecimal, name))
        if unlike and (what := _statistic(found, name, set(names[:count]))):
            yield layout.cell(first[name], layout.population).says(
                f"{show(name)} is read as a population, but its values are the {what} of those "
                "above. If it is a summary, delete the row."
            )


def _statistic(found: Measurements, name: str, earlier: set[str]) -> str | None:
    """The mean or the sum, if all of this population's values are that, to the digits written."""
    others: dict[tuple[str, int], list[float]] = defaultdict(list)
    own = {}
    for role in ("fitness", "mutations", "mean_mutations"):
        for index, value in found.numbers[role].items():
            point = (role, found.generations[index])
            if found.populations[index] in earlier:
                others[point].append(value)
            elif found.populations[index] == name:
                fraction = text(found.cells[role][index].value).replace(",", ".").partition(".")[2]
                own[point] = (value, max(0.501 * 10.0 ** -len(fraction), 1e-9))
    points = [(others[point], value, step) for point, (value, step) in own.items() if others[point]]
    # Where the others agree within the rounding, anything is their mean.
    if sum(max(them) - min(them) > 4 * step for them, _, step in points) < 2:
        return None
    if all(abs(sum(them) / len(them) - value) <= step for them, value, step in points):
        return "mean"
    return "sum" if all(abs(sum(them) - value) <= step for them, value, step in points) else None


def _twins(layout: Layout, found: Measurements) -> Iterator[str]:
    for kind, names in (("populations", found.populations), ("treatments", found.treatments)):
        first: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if (other := first.setdefault(stem(name), name)) != name:
                yield f"{layout.sheet.name}: {show(other)} and {show(name)} are read as two {kind}"
                break


def _hidden(layout: Layout, body: Body) -> Iterator[str]:
    sheet = layout.sheet
    advice = "are hidden, and are read all the same. To leave them out,"
    if rows := [str(number) for number, _ in body.measured if number in sheet.hidden_rows]:
        yield f"{sheet.name}: the rows {listed(rows)} {advice} give where, or delete them."
    if columns := [layout.title(place) for place in layout.labels if place in sheet.hidden_columns]:
        yield f"{sheet.name}: the columns {listed(columns)} {advice} delete them."


def _other_generations(layout: Layout, body: Body, generation: int) -> Iterator[str]:
    for place, title in enumerate(layout.header):
        if title.casefold() in ("generation", "generations", "gen"):
            cells = (layout.cell(row, place) for row in body.measured)
            if cell := next(
                (c for c in cells if generation not in (numbers(c.value) or [generation])), None
            ):
                yield cell.says(
                    f"this row is read as generation {generation}, as all are, and not as "
                    f"{text(cell.value)}. To keep the rows of one generation, give where."
                )
