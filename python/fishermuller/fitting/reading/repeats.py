"""Rows that are read as repeats of one measurement, though the table may tell them apart."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from fishermuller._inputs.checks import show
from fishermuller.fitting.reading.body import Body
from fishermuller.fitting.reading.cells import is_missing, is_numeral, key, listed, text
from fishermuller.fitting.reading.layout import Layout
from fishermuller.fitting.reading.measurements import Measurements
from fishermuller.fitting.reading.sheets import Row, at
from fishermuller.fitting.reading.words import is_summary, names_remarks, names_repeats

_INDEX = "If its unnamed index holds the populations, name it with rename_axis('population')."


def doubts_of_repeats(layout: Layout, body: Body, found: Measurements) -> Iterator[str]:
    points: dict[tuple[str, str, int], dict[int, Row]] = defaultdict(dict)
    keys = zip(found.treatments, found.populations, found.generations, strict=True)
    for point, row in zip(keys, found.rows, strict=True):
        points[point][row[0]] = row
    # In a wide table the same rows meet at every generation.
    merged: dict[tuple[str | int, ...], dict[int, Row]] = defaultdict(dict)
    for point, rows in points.items():
        if len(rows) > 1:
            merged[point[:2] if layout.labels else point].update(rows)
    groups = [[rows[number] for number in sorted(rows)] for rows in merged.values()]
    counters = [place for place, title in enumerate(layout.header) if names_repeats(title)]
    if layout.population is None:
        yield from _nameless(layout, body, bool(groups))
    elif groups:
        yield from _told_apart(layout, body.measured, groups, counters)
        yield from _spelled_apart(layout, layout.population, groups)
    yield from _in_blocks(layout, body, [g for g in groups if not _are_numbered(g, counters)])


def _nameless(layout: Layout, body: Body, repeats: bool) -> Iterator[str]:
    """What may name the populations of a table that was read without their names."""
    name = layout.sheet.name
    advice = [_INDEX] if layout.sheet.lost_index else []
    if layout.labels:
        if advice:
            yield (
                f"{name} is read as a population in each row, numbered from 1. {_INDEX} If it "
                "holds the generations, transpose the frame."
            )
        return
    others = [
        layout.title(place)
        for place, values in _unused(layout, body.measured).items()
        if len(set(map(key, values))) > 1
        and (
            repeats or not (all(map(is_numeral, values)) or names_remarks(at(layout.header, place)))
        )
    ]
    if others:
        advice.append(f"If one of {listed(others)} names several, give it as population.")
    if advice:
        kind = "repeated measurements of " * repeats
        yield " ".join([f"{name} is read as {kind}one population.", *advice])


def _are_numbered(group: list[Row], counters: list[int]) -> bool:
    """Whether the table itself calls these rows repeats, in a column such as "Rep"."""
    counts = {tuple(key(at(cells, place)) for place in counters) for _, cells in group}
    return len(counts) == len(group)


def _told_apart(
    layout: Layout, rows: Sequence[Row], groups: list[list[Row]], counters: list[int]
) -> Iterator[str]:
    """A column with a few values that differ between repeats is a condition, such as a medium."""
    largest = max(map(len, groups))
    columns = _unused(layout, rows)
    differing: Counter[int] = Counter()  # in how many groups
    unnumbered = set()  # those that differ where the table does not itself count the repeats
    for group in groups:
        places = [
            place
            for place, values in _unused(layout, group).items()
            if len(set(map(key, values))) > 1 or len(values) < len(group)
        ]
        differing.update(places)
        if not _are_numbered(group, counters):
            unnumbered.update(places)
    conditions = {}
    for place, values in columns.items():
        if not differing[place] or names_remarks(at(layout.header, place)):
            continue
        levels = list({key(value): text(value) for value in values}.values())
        numbered = place not in unnumbered
        mostly = differing[place] >= 0.8 * len(groups)
        if any(map(is_summary, levels[:1000])):
            suspect = True
        elif names_repeats(at(layout.header, place)):
            suspect = False
        elif all(map(is_numeral, levels)):  # most such columns are measurements of something else
            titled = bool(at(layout.header, place))
            whole = all(level.isdecimal() for level in levels) or 2 * len(levels) <= len(values)
            suspect = titled and whole and mostly and len(levels) <= largest and not numbered
        else:
            few = len(levels) <= max(largest, len(values) // 2)
            suspect = few and (mostly or not numbered)
        if suspect:
            conditions[place] = levels
    if conditions:
        places = sorted(conditions, key=lambda place: (-differing[place], len(conditions[place])))
        told = [f"{layout.title(p)} ({listed([*map(show, conditions[p])], 6)})" for p in places]
        yield (
            f"{layout.sheet.name}: rows of one population and generation are read as repeats, but "
            f"differ in the column {listed(told, 3)}. If they are no repeats, keep one kind with "
            "where, or give the column as treatment."
        )


def _spelled_apart(layout: Layout, place: int, groups: list[list[Row]]) -> Iterator[str]:
    for group in groups:
        spellings = sorted({text(at(cells, place)).replace(" ", "") for _, cells in group})
        if len(spellings) > 1:
            yield (
                f"{layout.sheet.name}: {listed([*map(show, spellings)])} are read as one "
                "population, with repeats. If they are several, let their names differ in more "
                "than case."
            )
            return


def _in_blocks(layout: Layout, body: Body, groups: list[list[Row]]) -> Iterator[str]:
    """A second table under the first may have the same names, and hold something else."""
    start = 0
    starts = {}  # for each row, the first of its block
    for number, _ in body.measured:
        if number in body.blocks:
            start = number
        starts[number] = start
    again = (starts[n] for group in groups for n, _ in group if starts[n] != starts[group[0][0]])
    if first := min(again, default=0):
        caption = body.blocks[first]
        yield (
            f"{layout.sheet.name}: the rows from {first} on"
            + f", under {show(caption)}," * bool(caption)
            + " have populations and generations of those above, and are read as repeats. If they "
            "hold errors or another condition, move them to another sheet."
        )


def _unused(layout: Layout, rows: Sequence[Row]) -> dict[int, list[object]]:
    """What the columns that are not read hold in these rows."""
    columns = defaultdict(list)
    for _, cells in rows:
        for place, cell in enumerate(cells):
            if place not in layout.used and not is_missing(cell):
                columns[place].append(cell)
    return dict(sorted(columns.items()))
