"""The numbers that were left out: all are named in a line, and those that may be data warned of."""

from collections.abc import Iterator, Sequence
from typing import Any

from fishermuller.fitting.reading.body import Body
from fishermuller.fitting.reading.cells import is_missing, is_numeral, key, listed, numbers, text
from fishermuller.fitting.reading.layout import Layout
from fishermuller.fitting.reading.measurements import Measurements
from fishermuller.fitting.reading.request import Wanted
from fishermuller.fitting.reading.sheets import Row, at
from fishermuller.fitting.reading.titles import Titles
from fishermuller.fitting.reading.words import names_remarks, names_repeats, words

_KINDS = {
    "fitness": ("fitness", "fitnesses"),
    "error": ("standard error", "standard errors"),
    "mutations": ("mutation count", "mutation counts"),
    "mean_mutations": ("mean of mutations", "means of mutations"),
}


class Account:
    def __init__(self, layout: Layout, body: Body, wanted: Wanted) -> None:
        self._layout = layout
        self._body = body
        self._wanted = wanted
        # The columns that are not read and hold numbers, and whether any has a fraction.
        self._columns: dict[int, bool] = {}
        self._survey(body.measured)
        self._slipped = [str(row[0]) for row in body.unmeasured if self._has_slipped(row[1])]
        self._survey(body.unmeasured)

    def _survey(self, rows: Sequence[Row]) -> None:
        for _, cells in rows:
            for place, cell in enumerate(cells):
                if place not in self._layout.used and not self._columns.get(place):
                    if text(cell).isdecimal():
                        self._columns[place] = False
                    elif is_numeral(cell):
                        self._columns[place] = True

    def _has_slipped(self, cells: Sequence[Any]) -> bool:
        """Whether a row without a value has a fraction where no measured row has a number."""
        layout = self._layout
        for place, cell in enumerate(cells):
            if place == layout.generation or not (place in layout.used or place in self._columns):
                readings = numbers(cell)
                # The generation 1,500 has a whole reading.
                whole = (any if place == layout.generation else all)(
                    n.is_integer() for n in readings
                )
                if readings and not whole:
                    return True
        return False

    def line(self, found: Measurements) -> str:
        layout = self._layout
        kinds = [_count(len(found.cells[role]), *_KINDS[role]) for role in self._wanted.values]
        populations = len(set(zip(found.treatments, found.populations, strict=True)))
        subjects = _count(populations, "population", "populations")
        if layout.treatment is not None:
            subjects += " in " + _count(len(set(found.treatments)), "treatment", "treatments")
        times = sorted(set(found.generations))
        span = f"generation {times[0]}"
        if len(times) > 1:
            span = f"{len(times):,} generations from {times[0]} to {times[-1]}"
        parts = [
            f"{_count(len(rows), 'row', 'rows')} {why} ({listed([*map(str, rows)], 3)})"
            for why, rows in self._body.left_out.items()
            if rows
        ]
        if titles := [layout.title(place) for place in sorted(self._columns)]:
            parts.append(
                f"{_count(len(titles), 'column', 'columns')} of numbers ({listed(titles, 5)})"
            )
        return (
            f"Read {layout.sheet.name} as a {'wide' if layout.labels else 'long'} table: "
            f"{', '.join(kinds)} of {subjects}, at {span}."
            + (f" Left out: {'; '.join(parts)}." if parts else " No number is left out.")
        )

    def doubts(self) -> Iterator[str]:
        layout = self._layout
        places = set(self._columns)
        if layout.labels and not layout.named:  # even an empty one, as its title is no name
            places |= {i for i, title in enumerate(layout.header) if title and is_missing(title)}
        generations = Titles(self._wanted).labels(layout.header) if layout.labels else {}
        first = min(layout.used)
        suspects = [
            layout.title(place)
            for place in sorted(places - layout.used)
            if place in generations or self._may_be_values(place, first)
        ]
        if suspects:
            why = (
                "are not generations"
                if layout.labels and not layout.named
                else "were not asked for"
            )
            columns = listed(suspects)
            yield f"{layout.sheet.name}: left out the columns {columns}, whose titles {why}"
        if self._slipped:
            yield (
                f"{layout.sheet.name}: left out the rows {listed(self._slipped)}, which have no "
                "value in its place. Has it slipped into another column?"
            )
        above = [
            str(number)
            for number, cells in layout.above
            if any(place in layout.values and is_numeral(cell) for place, cell in enumerate(cells))
        ]
        if above:
            yield (
                f"{layout.sheet.name}: left out the numbers in the rows {listed(above)}, which "
                f"stand above the header in row {layout.row}"
            )

    def _may_be_values(self, place: int, first: int) -> bool:
        layout = self._layout
        title = at(layout.header, place)
        if not title or title.startswith("Unnamed: "):  # before the others, it numbers the rows
            return place > first or self._columns.get(place, False)
        if layout.named:
            return any(self._is_like(title, name) for name in self._wanted.values.values())
        if names_remarks(title) or (names_repeats(title) and not self._columns.get(place)):
            return False
        return (
            self._columns.get(place, True)
            or place - 1 in layout.values
            or any(map(str.isdecimal, title))
        )

    def _is_like(self, title: str, name: str) -> bool:
        """Such as "W 2" and "W rep2" beside "W", or "W_10k" beside "W_500"."""
        own, asked = words(title), words(name)
        rest = [word for word in own if word not in asked and not word.isdecimal()]
        if key(name) not in key(title) or not set(asked) <= set(own):
            return False
        if self._layout.labels:
            return True
        return not rest or names_repeats(" ".join(rest)) or rest == ["duplicated"]


def _count(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"
