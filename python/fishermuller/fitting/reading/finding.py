"""Which sheet has the table that was asked for, and which row is its header."""

import difflib
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import islice

from fishermuller._inputs.checks import show
from fishermuller.fitting.reading.cells import is_numeral, key, listed, text
from fishermuller.fitting.reading.layout import Layout, long_layout
from fishermuller.fitting.reading.request import Wanted
from fishermuller.fitting.reading.row_names import check_row_names, with_corner
from fishermuller.fitting.reading.sheets import Row, Sheet, SplitError
from fishermuller.fitting.reading.titles import Titles
from fishermuller.fitting.reading.wide import wide_layout

HEADER_WITHIN = 100  # rows that are not empty


def find(name: str, sheets: Iterable[Sheet], wanted: Wanted) -> Layout:
    found: list[Layout] = []
    refused: list[tuple[Sheet, ValueError]] = []
    unsplit: list[SplitError] = []
    seen: list[tuple[Sheet, Row]] = []
    for sheet in sheets:
        head = _head(sheet, unsplit)
        seen += [(sheet, row) for row in head]
        shifted = with_corner(sheet, head)
        layout = long_layout(sheet, shifted or head, wanted)
        try:
            layout = layout or wide_layout(sheet, shifted or head, wanted)
        except ValueError as error:
            if sheet.delimiter:
                raise
            refused.append((sheet, error))
        if layout and sheet.delimiter:  # the others are worse ways to read the same text
            if shifted:
                check_row_names(layout, head)
            return layout
        found += [layout] if layout else []
    if found:
        return _choice(found, refused, wanted)
    if refused:
        raise refused[0][1]
    if unsplit:
        raise unsplit[-1]
    if not seen:
        raise ValueError(f"{name} is empty")
    raise _unknown_column(seen, wanted)


def _head(sheet: Sheet, unsplit: list[SplitError]) -> list[Row]:
    head = []
    try:
        for row in islice((r for r in sheet.rows() if any(map(text, r[1]))), HEADER_WITHIN):
            head.append(row)  # one by one, since those before an error may hold the header
    except SplitError as error:
        unsplit.append(error)
    return head


def _choice(found: list[Layout], refused: list[tuple[Sheet, ValueError]], wanted: Wanted) -> Layout:
    """A sheet with the columns that were named comes before one that has just numbered ones."""
    named = [layout for layout in found if layout.named]
    rivals = [layout.sheet for layout in named or found]
    numbered = [layout.sheet for layout in found if not layout.named] + [s for s, _ in refused]
    if not named and wanted.row_names:
        rivals = numbered
    if len(rivals) > 1:
        raise ValueError(
            f"both {rivals[0].name} and {rivals[1].name} have these columns. Give the name of the "
            "one that you mean as sheet."
        )
    layout = (named or found)[0]
    if named and numbered and wanted.row_names:
        layout.doubts.append(
            f"read {layout.sheet.name}, and left out {numbered[0].name}, which may be a wide table "
            "of the same populations. Give sheet to choose."
        )
    return layout


def _unknown_column(seen: Sequence[tuple[Sheet, Row]], wanted: Wanted) -> ValueError:
    """Blames the row that is most like the header that was asked for."""

    @cache
    def ratio(name: str, title: str) -> float:
        return difflib.SequenceMatcher(None, key(name), title[:80]).ratio()

    def likeness(candidate: tuple[Sheet, Row]) -> tuple[bool, float, int]:
        titles = [key(cell) for cell in candidate[1][1] if text(cell)]
        worded = [title for title in titles[:500] if not is_numeral(title)]
        ratios = (max((ratio(name, t) for t in worded), default=0) for _, name in wanted.names)
        measured = any(is_numeral(title) and "." in title for title in titles[:500])
        return not measured, sum(best for best in ratios if best > 0.6), len(titles)

    sheet, (_, cells) = max(seen, key=likeness)
    titles = {key(cell): text(cell) for cell in cells if text(cell)}
    absent = [(role, name) for role, name in wanted.names if key(name) not in titles]
    labels = Titles(wanted).labels(list(titles.values()))
    if isinstance(wanted.generation, str) and key(wanted.generation) not in titles:
        # It may be wide, and then it needs no column of generations.
        given = {label.role for label in labels.values()}
        lacking = [pair for pair in absent if pair in wanted.row_names]
        values = [pair for pair in absent if pair[0] in wanted.values and pair[0] not in given]
        if len(labels) > 1 or sum("gen" in title for title in titles) > 1:
            absent = lacking or values[::-1] or absent
    role, name = absent[0]
    nearest = titles[max(list(titles)[:2000], key=lambda title: ratio(name, title))]
    advice = " If every row is of one generation, give its number." * (role == "generation")
    return ValueError(
        f"{sheet.name} has no column {show(name)} for {role}; the nearest is {show(nearest)}. Its "
        f"columns are {listed([show(title) for title in titles.values()], 20)}.{advice}"
    )
