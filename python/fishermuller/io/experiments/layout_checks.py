"""Refuses a table whose titles or repeated rows may mean something else than they are read as."""

import re
from bisect import bisect
from collections import Counter, defaultdict
from itertools import groupby

import polars as pl

from fishermuller._util.checks import show
from fishermuller.io.experiments.cells import is_fraction, is_missing, key, listed, readings
from fishermuller.io.experiments.header import Table
from fishermuller.io.experiments.query import Request
from fishermuller.io.experiments.sheets import Row
from fishermuller.io.experiments.value_checks import STATISTIC

# The title of a column that counts repeats, such as "Rep" or "Clone ID".
_REPEAT = re.compile(
    r"(bio(logical)?|tech(nical)?)?[_.]?(r|rep|repl|replicate|repeat|clone|colony|isolate|trial|run"
    r"|assay|block|batch|measurement|date)s?[_.]?(id|no|nr|number|name|date|#)?\.?"
)
_REMARK = re.compile(r"(note|comment|remark)s?")
_TIME = re.compile(r"(generation|gen|time|t|day|transfer|passage)s?")


def other_columns(table: Table, rows: list[Row]) -> dict[int, list[str]]:
    """Return the filled cells of these rows in each column that is not read and is no remark."""
    columns, used = defaultdict(list), table.used()
    for row in rows:
        for column, cell in enumerate(row.cells):
            if column not in used and not is_missing(cell):
                columns[column].append(cell)
    return {i: columns[i] for i in sorted(columns) if not _REMARK.fullmatch(key(table.title(i)))}


def check_wide_header(table: Table, request: Request) -> None:
    """Refuse numbered titles that may be something else than generations."""
    labels = {column: label for column, label in table.labels.items() if label.role != "error"}
    order = [(label.role, label.numeral) for label in labels.values()]
    words = {label.word[:1] for label in labels.values()}
    numerals = {label.numeral for label in labels.values()}
    first = 0 if "t" in words and "0" in numerals else 1
    counting = "g" not in words and numerals == {str(first + n) for n in range(len(numerals))}
    titles = {key(title) for i, title in enumerate(table.header.cells) if i not in table.where}
    above = table.above[-1] if table.above else Row(0, [])
    over = list(filter(None, map(above.at, labels)))
    grouped = len(over) > 1 and not any(above.cells[: min(labels)])
    if any(map(_TIME.fullmatch, titles)) or key(request.columns["generation"]) in titles:
        cause = "stand beside a column of times. If they are generations, delete that column"
    elif grouped or (over and len(set(order)) < len(order)):
        cause = f"have a header of two rows, with {listed(over, 4)} above. Keep one row"
    elif len(list(groupby(order))) > len(set(order)):
        cause = "stand in blocks with the same generations. Keep one block"
    elif counting or len({word or "g" for word in words}) > 1:
        cause = 'may number repeats or transfers. Head each with its generation, as in "gen 500"'
    elif table.sheet.hidden_columns & table.labels.keys():
        cause = "are partly hidden. Show or delete the hidden ones"
    else:
        return
    shown = listed(list(map(table.title, labels)), 6)
    raise table.error(f"the columns {shown} {cause}, or give each measurement a row of its own.")


def check_left_out(table: Table, others: dict[int, list[str]], request: Request) -> None:
    """Refuse numbers outside the columns and rows that are read, if they may be measurements."""
    for row in table.above:
        if sum(bool(readings(row.at(column))) for column in table.numeric()) > 1:
            raise table.error("these numbers stand above the header. Move or delete them.", row)
    # Titles like those that are read: "W rep 2" beside "W", and "W_10k" or "0" beside "W_500".
    names = map(re.escape, map(key, request.values.values()))
    alike = {rf"{name}[_.]?(r|rep|replicate|duplicated)?_?\d+" for name in names}
    for column, label in table.labels.items():
        start, _, end = map(re.escape, key(table.title(column)).partition(label.numeral))
        alike.add(rf"{start}[^\W_]+{end}|(g|gen)?\d+" if label.named else "")
    bare = not all(label.named for label in table.labels.values() if label.role != "error")
    for column, cells in others.items():
        title, numbers = table.header.at(column), sorted(filter(readings, set(cells)))
        if not numbers or STATISTIC.fullmatch(title.rpartition("_")[2]):
            continue
        if key(title) in ("generation", "generations", "gen") and request.time is not None:
            suspect = any(request.time not in readings(cell) for cell in numbers)
            cause = f"Give generation={show(title)}, or keep generation {request.time} with where."
            cause = f"this holds the generations {listed(numbers)}. {cause}"
        else:
            cause = 'these numbers may be measurements. Correct the title, or make it "Notes".'
            fractions = any(map(is_fraction, numbers))
            if is_missing(title) or title.startswith("Unnamed: "):
                suspect = fractions or column > min(table.used())  # or else it counts the rows
            elif bare:
                beside = column - 1 in table.labels and not _REPEAT.fullmatch(key(title))
                suspect = fractions or beside or any(map(str.isdecimal, title))
            else:
                suspect = any(re.fullmatch(pattern, key(title)) for pattern in alike)
        if suspect:
            raise table.error(cause, table.header, column)


def check_repeats(
    table: Table, rows: list[Row], found: pl.DataFrame, others: dict[int, list[str]]
) -> None:
    """Refuse rows of one population and generation that the table tells apart."""
    places = found.group_by("treatment", "population", "generation").agg(pl.col("place").unique())
    repeats = places["place"].filter(places["place"].list.len() > 1).list.sort().unique().sort()
    groups = [[rows[place] for place in group] for group in repeats.to_list()]
    counters = [i for i, title in enumerate(table.header.cells) if _REPEAT.fullmatch(key(title))]
    differing: Counter[int] = Counter()  # in how many groups
    uncounted: set[int] = set()  # the columns that differ where no column such as "Rep" does
    for group in groups:
        columns = [i for i in others if len({key(row.at(i)) for row in group}) > 1]
        differing.update(columns)
        for column in table.used() - table.numeric():
            spellings = sorted({row.at(column).replace(" ", "") for row in group})
            if len(set(map(str.casefold, spellings))) < len(spellings):
                cause = f"{listed(spellings)} would be read as repeats. Spell them alike, or apart."
                raise table.error(cause, group[-1], column)
        if len({tuple(row.at(i) for i in counters) for row in group}) < len(group):
            uncounted.update(columns)
            if bisect(table.breaks, group[0].number) != bisect(table.breaks, group[-1].number):
                raise table.error(
                    f"a second table has the population and generation of row {group[0].number}. "
                    "If it holds repeats, join the two. If not, move it to another sheet.",
                    group[-1],
                )
    owners = [(name, rows[place]) for name, place in found["population", "place"].unique().rows()]
    largest = max(map(len, groups), default=0)
    for column, cells in others.items():
        levels = list({key(cell): cell for cell in dict.fromkeys(cells)}.values())
        levels += [""] * (len(cells) < len(rows))
        worded, fractions = not all(map(readings, set(cells))), any(map(is_fraction, levels))
        varies = len(set(cells)) > 1 and (worded or (groups and not fractions))
        if "population" not in table.columns and (varies or table.labels):
            cause = "this may name populations. Give population, or add a column of that name."
            raise table.error(cause, table.header, column)
        if not differing[column]:
            continue
        # A condition, such as a medium, has few values, or populations share them. A sample's
        # name belongs to one population, and a count of colonies has many values.
        few, mostly = len(levels) <= largest, differing[column] >= 0.8 * len(groups)
        recurring = 2 * len(levels) <= len(rows)
        if column in counters:
            is_condition = any(map(STATISTIC.fullmatch, levels))
        elif worded:
            pairs = {(name, key(row.at(column))) for name, row in owners}
            shared = len(pairs) > len({cell for _, cell in pairs})
            is_condition = (few or (shared and recurring)) and (mostly or column in uncounted)
        else:
            is_condition = few and (recurring or not fractions) and mostly and column in uncounted
        if is_condition and (table.header.at(column) or worded):
            raise table.error(
                f"rows of one population and generation differ here ({listed(levels, 6)}). Keep "
                "one kind with where, or give the column as treatment. If they are repeats, title "
                'it "Replicate", or list all its values in where.',
                table.header,
                column,
            )
