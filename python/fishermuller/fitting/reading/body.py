"""Sorting the rows under a header into measurements, and what is left out."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from fishermuller._inputs.checks import show
from fishermuller.fitting.reading.cells import (
    Cell,
    Spanned,
    is_missing,
    is_numeral,
    key,
    listed,
    numbers,
    refuse_uncalculated,
    stem,
    text,
)
from fishermuller.fitting.reading.layout import Layout
from fishermuller.fitting.reading.request import Wanted
from fishermuller.fitting.reading.sheets import Row, at
from fishermuller.fitting.reading.splitting import check_split, is_unsplit
from fishermuller.fitting.reading.words import is_summary, names_repeats

# A comment's row, and not a name such as "# 1".
_COMMENT = re.compile(r"#[ #](?!\d+$).*")


@dataclass
class Body:
    measured: list[Row] = field(default_factory=list)
    # The rows that have numbers, but none in the columns of values.
    unmeasured: list[Row] = field(default_factory=list)
    # The rows that begin a further block, each with the caption above it, if any.
    blocks: dict[int, str] = field(default_factory=dict)
    # The numbers of the other rows that hold numbers, by why they are left out.
    left_out: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    doubts: list[str] = field(default_factory=list)


def is_measured(value: Any) -> bool:
    """A value that is merged over several rows was measured once."""
    return not (isinstance(value, Spanned) or is_missing(value))


def sort_rows(layout: Layout, wanted: Wanted) -> Body:
    body = Body()
    selection = _Selection(layout, wanted)
    header = list(map(key, layout.header))
    measures = {place for place, role in layout.values.items() if role != "error"}
    margin = next(place for place, title in enumerate(header) if title)
    previous, caption, header_again = layout.row, "", False
    summary: Cell | None = None
    for row in layout.sheet.rows():
        number, cells = row
        first = next(filter(None, map(text, cells)), "")
        if number < layout.row and any(map(is_numeral, cells)):
            body.left_out["above the header"].append(number)
        if number <= layout.row or not first:
            continue
        is_comment = bool(_COMMENT.fullmatch(first)) and any(map(text, cells[: margin + 1]))
        if layout.sheet.delimiter and not is_comment:
            check_split(layout, number, cells)
        if all(key(at(cells, place)) == header[place] for place in layout.used):
            _refuse_other_header(layout, row)
            header_again = True
        elif is_comment or not any(i in measures and is_measured(c) for i, c in enumerate(cells)):
            if any(map(is_numeral, cells)):
                body.left_out["commented out" if is_comment else "with no value"].append(number)
                body.unmeasured += [] if is_comment else [row]
            elif is_summary(first):
                caption, summary = first, Cell(first, layout.sheet.name, number, "")
            elif sum(map(bool, map(text, cells))) == 1:
                caption = first
                if not is_comment and is_unsplit(layout, first):
                    body.left_out["not split into cells"].append(number)
            previous += 1
        elif not selection.keeps(row):
            body.left_out["by where"].append(number)
            previous = number
        elif layout.treatment is not None and _is_no_treatment(at(cells, layout.treatment)):
            body.left_out["with no treatment"].append(number)
            previous = number
        else:
            if summary and (header_again or len(summary.value.split()) <= 4):
                raise ValueError(
                    f"{summary.sheet}, row {summary.row}: {show(summary.value)} seems to head a "
                    "table of statistics, whose rows would be read as measurements. Delete them, "
                    "or move them to another sheet."
                )
            # A long table's header still says what its numbers are after an empty row.
            gap = bool(layout.labels) and number > previous + 1
            if body.measured and (caption or header_again or gap) and not names_repeats(caption):
                body.blocks[number] = caption
            body.measured.append(row)
            previous, caption, header_again, summary = number, "", False, None
    if unsplit := [str(number) for number in body.left_out["not split into cells"]]:
        body.doubts.append(
            f"{layout.sheet.name}: left out the rows {listed(unsplit)}, whose numbers stand in one "
            "cell. Do they have another delimiter?"
        )
    untreated = [str(number) for number in body.left_out["with no treatment"]]
    body.doubts += selection.doubts(bool(body.measured or untreated))
    if untreated:
        cause = f"the rows {listed(untreated)}, whose treatment is NA or the like"
        if not body.measured:
            raise ValueError(f"{layout.sheet.name} has no measurements but in {cause}")
        body.doubts.append(f"{layout.sheet.name}: left out {cause}")
    return body


def _is_no_treatment(value: Any) -> bool:
    """NA, as for a reference strain. "none" may be a control, and an empty cell an oversight."""
    return is_missing(value) and text(value).casefold() not in ("", "none", "null", "-", "--")


def _refuse_other_header(layout: Layout, row: Row) -> None:
    """A header may come again, as in files that were joined. But not with a statistic's name."""
    for place, cell in enumerate(row[1]):
        if key(cell) != key(at(layout.header, place)) and is_summary(cell):
            raise layout.cell(row, place).error(
                "this looks like a second header. Keep one, above all the rows."
            )


class _Selection:
    """Applies `where`, and remembers what it met."""

    def __init__(self, layout: Layout, wanted: Wanted) -> None:
        self._layout = layout
        self._conditions = wanted.where
        self._matches = [cache(condition.matches) for condition in wanted.where]
        self._met: list[Counter[str]] = [Counter() for _ in wanted.where]
        self._blank: list[Cell] = []

    def keeps(self, row: Row) -> bool:
        failed = []
        for place, matches, met in zip(self._layout.where, self._matches, self._met, strict=True):
            cell = self._layout.cell(row, place)
            refuse_uncalculated(cell)
            met[text(cell.value)] += 1
            if not matches(text(cell.value)):
                failed.append(cell)
        if failed and not any(text(cell.value) for cell in failed):
            self._blank.append(failed[0])
        return not failed

    def doubts(self, any_kept: bool) -> list[str]:
        name = self._layout.sheet.name
        doubts = []
        for condition, matches, met in zip(self._conditions, self._matches, self._met, strict=True):
            spellings = defaultdict(set)
            for value in met:
                for place in matches(value):
                    spellings[place].add(value.replace(" ", ""))
            absent = [show(v) for place, v in enumerate(condition.values) if place not in spellings]
            cause = (
                f"no measurement has {listed(absent)} in the column {show(condition.column)}, "
                f"which holds {listed([show(value) for value in met], 20)}"
            )
            if met and not spellings:
                raise ValueError(f"{name}: where keeps no row, since {cause}")
            if absent:
                doubts.append(f"{name}: {cause}")
            stems = {stem(value) for value in condition.values} - {""}
            if near := [show(v) for v in met if stem(v) in stems and not matches(v)]:
                doubts.append(f"{name}: where leaves out the rows that have {listed(near)}")
            for group in spellings.values():
                cases = len(set(map(str.casefold, group))) < len(group)
                if cases or len({frozenset(numbers(value)) for value in group}) > 1:
                    kept = listed(sorted(map(show, group)))
                    doubts.append(f"{name}: where keeps all of {kept}, which it takes for one")
        if not any_kept and any(self._met):
            columns = listed([show(condition.column) for condition in self._conditions])
            raise ValueError(f"{name}: where keeps no row, since none has its {columns} together")
        if self._blank:
            doubts.append(
                self._blank[0].says(
                    f"where leaves out the measured rows that are empty here, {len(self._blank):,} "
                    "in all. If the value above holds for them, fill it in."
                )
            )
        return doubts
