"""From the rows under a table's header to a frame of measurements."""

import math
import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from fishermuller._inputs import checks as check
from fishermuller._inputs.paths import parse_path, path_text
from fishermuller._system.fork import require_polars
from fishermuller.errors import SizeLimitError
from fishermuller.fitting.reading import sheets
from fishermuller.fitting.reading.cells import (
    Cell,
    decimals,
    is_missing,
    key,
    refuse_uncalculated,
    text,
    wholes,
)
from fishermuller.fitting.reading.layout import Layout, Wanted, find
from fishermuller.fitting.reading.splitting import check_decimal_commas, check_split

SCHEMA = pl.Schema(
    {
        "population": pl.String(),
        "generation": pl.Int64(),
        "log_fitness": pl.Float64(),
        "mutations": pl.Int64(),
    }
)
MAX_MEASUREMENTS = 200_000

# What multiplies the logarithm of a ratio.
_FACTORS = {"relative": 1.0, "growth_ratio": math.log(2)}
_SCALES = ("log", *_FACTORS)
_STATISTICS = {"mean", "average", "avg", "median", "sum", "total", "min", "max"}
_STATISTICS |= {"sd", "std", "stdev", "se", "sem", "stderr", "ci"}
# A comment's row, and not a name such as "# 1".
_COMMENT = re.compile(r"#[ #](?!\d+$).*")
# No population grows this much faster. Percentages do, and 1.052 with its point lost.
_LARGEST_RATIO = 90


def read_experiment(
    source: Any,
    *,
    generation: str = "generation",
    population: str | None = None,
    fitness: str | None = None,
    scale: str | None = None,
    mutations: str | None = None,
) -> pl.DataFrame:
    """Read the measurements of an evolution experiment, for `fit`.

    A long table has a row for each measurement. A wide one has a row for each population and a
    column for each generation, headed `500` or `gen 500`; its cells are fitnesses if `scale` is
    given, and counts if `mutations` is. Names are matched without regard to spaces and case.

    Args:
        source: A CSV, TSV or xlsx file, or a Polars or pandas frame.
        generation: The column of generations since the ancestor.
        population: The column that names the populations. By default "population"; a long table
            without that column is one population.
        fitness: The column of fitnesses against the ancestor; "fitness" if only `scale` is given.
        scale: What a fitness is. "log" is ln fitness per generation, "relative" is fitness per
            generation, and "growth_ratio" is a ratio W of growth rates in doubling cells, which
            becomes ln 2 ln W.
        mutations: The column with the number of mutations in one sequenced clone.

    Returns:
        `population`, `generation`, `log_fitness` and `mutations`, null where not measured. Rows
        with no measurement are left out. `pl.concat` joins the frames of several files.

    Example:
        >>> import fishermuller as fm
        >>> import polars as pl
        >>> table = pl.DataFrame({"line": ["A", "B"], "0": [0.0, 0.01], "500": [0.08, None]})
        >>> fm.read_experiment(table, population="line", scale="log").rows()
        [('A', 0, 0.0, None), ('A', 500, 0.08, None), ('B', 0, 0.01, None)]
    """
    require_polars()
    scale = None if scale is None else check.choice("scale", scale, _SCALES)
    wanted = _wanted(generation, population, fitness, scale, mutations)
    if frame := sheets.of_frame(source):
        layout = find(frame.name, [frame], wanted)
    elif isinstance(source, str | os.PathLike):
        path = parse_path("source", source)
        layout = find(path_text(path), sheets.of_file(path), wanted)
    else:
        raise TypeError(
            f"source must be a path, or a Polars or pandas frame, got {check.show(source)}"
        )
    if layout.doubtful:
        warnings.warn(
            f"{layout.sheet.name}: left out the columns {', '.join(layout.doubtful[:10])}, whose "
            "titles are not generations",
            stacklevel=2,
        )

    names, times = [], []
    measured: dict[str, dict[int, Cell]] = {"fitness": {}, "mutations": {}}
    for index, (name, time, values) in enumerate(_measurements(layout)):
        if index == MAX_MEASUREMENTS:
            raise SizeLimitError(
                f"{layout.sheet.name} is past the limit of {MAX_MEASUREMENTS:,} measurements. "
                "Keep fewer generations."
            )
        names.append(name)
        times.append(time)
        for role, cell in values.items():
            measured[role][index] = cell
    for role, name in wanted.values.items():
        if not measured[role]:
            raise ValueError(f"{layout.sheet.name} has no values for {role}={check.show(name)}")

    check_decimal_commas(layout, measured["fitness"].values())
    written = list(measured["fitness"].values())
    fitnesses, mark = decimals(written)
    logs = [_log_fitness(*pair, scale) for pair in zip(written, fitnesses, strict=True)]
    if scale in _FACTORS and (most := max(fitnesses)) > _LARGEST_RATIO:
        vast = f"a ratio of {most:g} is vast. Is it a percentage, or has it lost its decimal mark?"
        warnings.warn(str(written[fitnesses.index(most)].error(vast)), stacklevel=2)
    style = (mark, layout.sheet.delimiter)
    counts = wholes(list(measured["mutations"].values()), "a count of mutations", *style)
    log_at = dict(zip(measured["fitness"], logs, strict=True))
    count_at = dict(zip(measured["mutations"], counts, strict=True))
    columns = {
        "population": _one_spelling(names),
        "generation": wholes(times, "a generation", *style),
        "log_fitness": [log_at.get(index) for index in range(len(names))],
        "mutations": [count_at.get(index) for index in range(len(names))],
    }
    data = pl.DataFrame(columns, schema=SCHEMA)
    if doubt := _doubt_of_populations(layout, data):
        warnings.warn(doubt, stacklevel=2)
    return data


def _doubt_of_populations(layout: Layout, data: pl.DataFrame) -> str | None:
    """What may name the populations of a table that was read without their names."""
    if layout.population is not None:
        return None
    name = layout.sheet.name
    index = "If its unnamed index holds the populations, name it with rename_axis('population')."
    if layout.generation is None:
        if not layout.sheet.lost_index:
            return None
        return (
            f"{name} is read as a population in each row, numbered from 1. {index} If it holds "
            "the generations, transpose the frame."
        )
    advice = [index] if layout.sheet.lost_index else []
    if others := ", ".join(map(check.show, layout.unused[:10])):
        advice.append(f"If one of {others} names several, give it as population.")
    if not advice or not data["generation"].is_duplicated().any():
        return None
    return " ".join([f"{name} is read as repeated measurements of one population.", *advice])


def _wanted(generation: Any, population: Any, fitness: Any, scale: Any, mutations: Any) -> Wanted:
    if scale is not None:
        fitness = "fitness" if fitness is None else fitness
    elif fitness is not None or mutations is None:
        raise ValueError(
            ("a fitness needs its scale" if fitness else "give mutations, or fitness and its scale")
            + ': "log" for ln fitness per generation, "relative" for fitness per generation, or '
            '"growth_ratio" for a ratio of growth rates from a competition'
        )
    generation = "generation" if generation is None else generation
    values = {"fitness": fitness, "mutations": mutations}
    values = {role: name for role, name in values.items() if name is not None}
    given = {"generation": generation, **values}
    if population is not None:
        given["population"] = population
    roles: dict[str, str] = {}
    for role, name in given.items():
        if not isinstance(name, str):
            raise TypeError(f"{role} must be the name of a column, got {check.show(name)}")
        if not key(name):
            raise ValueError(f"{role} must be the name of a column, got {check.show(name)}")
        if (other := roles.setdefault(key(name), role)) != role:
            raise ValueError(f"{other} and {role} name the same column, {check.show(name)}")
    return Wanted(generation, population, values)


def _measurements(layout: Layout) -> Iterator[tuple[str, Cell, dict[str, Cell]]]:
    """The population, the generation and the values of each."""
    header = list(map(key, layout.header))
    used = layout.used
    count = 0
    hashed: dict[bool, Cell] = {}  # the first name that begins with #, and the first that does not
    for number, cells in layout.sheet.rows():
        if number <= layout.row or not len(cells) or _COMMENT.fullmatch(text(cells[0])):
            continue
        if layout.sheet.delimiter:
            check_split(layout, number, cells, used)
        row = {i: _cell(layout, number, cells, i) for i in used}
        values = {i: row[i] for i in layout.values if not is_missing(row[i].value)}
        if not values or all(key(row[i].value) == header[i] for i in used):  # or the header again
            continue
        for cell in row.values():
            refuse_uncalculated(cell)
        count += 1
        if layout.population is not None:
            name = _name(row[layout.population], header[layout.population])
            hashed.setdefault(name.startswith("#"), row[layout.population])
            if len(hashed) > 1:
                raise hashed[True].error(
                    "this may be a comment or a name. Delete the row or its #."
                )
        else:
            name = str(count if layout.generation is None else 1)
        if layout.generation is None:
            for i, cell in values.items():
                yield name, layout.labels[i], {layout.values[i]: cell}
        elif is_missing(row[layout.generation].value):
            raise row[layout.generation].error("this measurement has no generation")
        else:
            yield name, row[layout.generation], {layout.values[i]: c for i, c in values.items()}


def _cell(layout: Layout, number: int, cells: Sequence[Any], place: int) -> Cell:
    value = cells[place] if place < len(cells) else None
    return Cell(value, layout.sheet.name, number, layout.header[place])


def _name(cell: Cell, title: str) -> str:
    name = text(cell.value)
    if is_missing(name):
        raise cell.error("this measurement has no population. Fill in every row, also merged ones.")
    if key(name) in (title, "population", "generation"):
        raise cell.error("this looks like a second header. Keep one, above all the rows.")
    if key(name) in _STATISTICS:
        raise cell.error(
            f"{check.show(name)} looks like a summary of the populations. Delete the row, or "
            "rename the population."
        )
    return re.sub(r" ?([^\w ]|_) ?", r"\1", name)  # "Ara + 1" is "Ara+1" in another file


def _one_spelling(names: list[str]) -> list[str]:
    """Each population's commonest."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for name, count in Counter(names).items():
        spellings[key(name)][name] = count
    best = {name: group.most_common(1)[0][0] for group in spellings.values() for name in group}
    return [best[name] for name in names]


def _log_fitness(cell: Cell, value: float, scale: str | None) -> float:
    if scale not in _FACTORS:
        return value
    if value <= 0:
        raise cell.error(
            f'a ratio must be above zero, got {text(cell.value)}. Logarithms need scale="log".'
        )
    return _FACTORS[scale] * math.log(value)
