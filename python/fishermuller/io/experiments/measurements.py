"""Turns the measured rows of a table into names and numbers."""

import re
from collections import Counter, defaultdict

import polars as pl

from fishermuller._util.checks import MAX_COUNT, show
from fishermuller.io.experiments import sheets
from fishermuller.io.experiments.cells import is_missing, key, number, readings
from fishermuller.io.experiments.header import PASSAGE, PASSAGE_ADVICE, Table
from fishermuller.io.experiments.query import Request
from fishermuller.io.experiments.sheets import Row

# These mean "not measured" among numbers, and are names elsewhere: sodium, or an untreated control.
_NAMES = ("Na", "Nd", "Nan")
_CONTROLS = ("none", "null", "-", "--")
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def measure(table: Table, rows: list[Row], request: Request) -> pl.DataFrame:
    """Return each measurement's `place` in `rows`, its `column`, and what the arguments ask for."""
    slots = _slots(table, request)
    found: list[dict[str, int]] = []  # the place of each measurement, and the columns of its values
    for place, row in enumerate(rows):
        for first, slot in slots.items():
            if first >= len(row.cells):
                break
            # A value that is merged over several rows was measured once.
            own = {
                role: i
                for role, i in slot.items()
                if not is_missing(row.at(i))
                and (role == "error" or (row.number, i) not in table.sheet.merged)
            }
            if "fitness" not in own:
                own.pop("error", None)
            if own:
                found.append(own | {"place": place, "column": own.get("fitness", first)})
        sheets.limit(table.sheet.name, len(found), sheets.MAX_MEASUREMENTS, "measurements or more")

    reader = _Numbers(table)
    places = [one["place"] for one in found]
    columns = [one["column"] for one in found]
    frame: dict[str, object] = {"place": places, "column": columns}
    for role in sorted(request.values, key=lambda role: role == "mutations"):  # decimals first
        if not any(role in one for one in found):
            raise table.error(f"there are no values for {role}")
        read = reader.whole if role == "mutations" else reader.decimal
        frame[role] = [
            read(rows[one["place"]], one[role], role) if role in one else None for one in found
        ]
    if table.labels:
        times = {i: reader.whole(table.header, i, "generation") for i in sorted(set(columns))}
        frame["generation"] = [times[column] for column in columns]
    elif request.time is None:
        column = table.columns["generation"]
        frame["generation"] = [reader.whole(rows[place], column, "generation") for place in places]
    else:
        frame["generation"] = [request.time] * len(found)
    for role in ("population", "treatment"):
        names = _names(table, rows, role)
        frame[role] = [names[place] for place in places]
    return pl.DataFrame(frame, infer_schema_length=None)


def _slots(table: Table, request: Request) -> dict[int, dict[str, int]]:
    """Return the columns of each measurement that a row can hold, by the first of them."""
    if not table.labels:
        return {0: {role: table.columns[role] for role in request.values}}
    errors = defaultdict(list)
    for column, label in table.labels.items():
        if label.role == "error":
            errors[label.numeral].append(column)
    slots = {}
    for column, label in table.labels.items():
        if label.role == "fitness" and "error" in request.values:
            if not errors[label.numeral]:
                raise table.error("these fitnesses have no column of errors", table.header, column)
            slots[column] = {"fitness": column, "error": errors[label.numeral].pop(0)}
        elif label.role != "error":
            slots[column] = {label.role: column}
    for column in (column for spare in errors.values() for column in spare):
        raise table.error("these errors have no column of fitnesses", table.header, column)
    return slots


class _Numbers:
    """Reads the numbers of one table, which has one decimal mark."""

    def __init__(self, table: Table) -> None:
        self._table = table
        # The first cell that shows each decimal mark.
        self._marks: dict[str, str] = {}
        # Whether whole numbers are written with three decimals, as 0.000 shows.
        self._padded = False

    def decimal(self, row: Row, column: int, role: str) -> float:
        cell = row.at(column)
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        value = number(cell, mark)
        # A mean count may be large, so 1,052 is 1.052 only if the table has decimal commas.
        doubtful = role == "mean_mutations" and mark == "," and self._table.sheet.delimiter != ";"
        if value is None or (doubtful and "," not in self._marks and len(readings(cell)) > 1):
            raise self._unreadable(row, column, cell, role)
        if mark in cell and mark not in self._marks:
            self._marks[mark] = f"{show(cell)} in row {row.number}"
        if len(self._marks) > 1:
            cause = f"{self._marks[',']} has a decimal comma, and {self._marks['.']} a point."
            raise self._table.error(f"{cause} Use one of them throughout.", row, column)
        if value < 0 and role != "fitness":
            raise self._table.error(f"{role} cannot be negative, got {cell}", row, column)
        return value

    def whole(self, row: Row, column: int, role: str) -> int:
        table = self._table
        cell = table.labels[column].numeral if row is table.header else row.at(column)
        if cell.isdecimal() and len(cell) < 8:  # neither a date nor too large
            return int(cell)
        self._padded |= bool(re.fullmatch(r"(0|\d{4,})[.,]000", cell))
        found = readings(cell[:-4] if self._padded and cell.endswith((".000", ",000")) else cell)
        # The mark in 1,500 or 1.500 sets off thousands if the table's decimals have the other one.
        european = table.sheet.delimiter == ";" and not self._marks and cell.endswith("0")
        commas = "," in self._marks or european
        grouped = not commas if "," in cell else commas and table.sheet.delimiter
        if not found or (len(found) > 1 and not grouped) or _DATE.fullmatch(cell):
            raise self._unreadable(row, column, cell, role)
        if not (value := max(found, key=abs)).is_integer() or not 0 <= value <= MAX_COUNT:
            cause = f"{role} must be a whole number from 0 to 2**53, got {cell}"
            raise table.error(cause, row, column)
        return int(value)

    def _unreadable(self, row: Row, column: int, cell: str, role: str) -> ValueError:
        if len(found := sorted(readings(cell))) > 1:
            cause = f"{show(cell)} may be {found[0]:g} or {found[1]:g}. Write it without that mark."
        elif found:
            cause = f"{cell} looks like a date. If it is not, write {cell}.0."
        elif is_missing(cell):
            cause = f"this measurement has no {role}"
        elif role == "generation" and PASSAGE.fullmatch(cell):
            cause = f"{show(cell)} is no generation. {PASSAGE_ADVICE}"
        else:
            cause = f"{show(cell)} is not a finite number. Write it without a unit or a remark."
            cause += " Where nothing was measured, write NA." * (role != "generation")
        return self._table.error(cause, row, column)


def _names(table: Table, rows: list[Row], role: str) -> list[str]:
    """Return the population or the treatment of each row, in its commonest spelling."""
    if (column := table.columns.get(role)) is None:
        numbered = role == "population" and bool(table.labels)
        return [str(place + 1 if numbered else 1) for place in range(len(rows))]
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    written = [row.at(column) for row in rows]
    for name, count in Counter(written).items():
        chosen = name and column in table.where
        control = role == "treatment" and name.casefold() in _CONTROLS
        if is_missing(name) and not (name in _NAMES or control or chosen):
            cause = f"this has no {role}. Fill in every row, or list those to keep in where."
            raise table.error(cause, rows[written.index(name)], column)
        # "Ara + 1" is "Ara+1" in other files.
        tight = re.sub(r" ?([^\w ]|_) ?", r"\1", name) if role == "population" else name
        spellings[key(name)][tight] += count
    best = {name: spellings[key(name)].most_common(1)[0][0] for name in set(written)}
    return [best[name] for name in written]
