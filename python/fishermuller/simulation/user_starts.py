"""Reads a start that the user gives: a mapping from genotypes to counts, or a frame of classes."""

import contextlib
import json
import math
from fractions import Fraction
from typing import Any

import polars as pl

from fishermuller._util import checks as check
from fishermuller.simulation.starts import Classes, Source, Start, check_room
from fishermuller.simulation.timeline import wide
from fishermuller.sizes import exact_value

MAX_LEVEL = 10**12


def read_frame(frame: pl.DataFrame, loci: int, log_size: float) -> Source:
    """Read a frame of `classes()`, whose counts are null where they have no float value.

    If all are, its frequencies are of a population whose size has the logarithm `log_size`.
    """
    _check_frame(frame)
    check_room(len(frame), loci)
    demes, deme_of = _labels(frame, "deme")
    strains, strain_of = _labels(frame, "strain")
    numbers = frame["count"].to_list()
    logs = frame.get_column("log_frequency", default=pl.Series([None] * len(frame))).to_list()
    if any(n is None and not _is_finite(f) for n, f in zip(numbers, logs, strict=True)):
        raise ValueError("each class of initial needs a count or a finite log_frequency")
    for count, log_frequency in zip(numbers, logs, strict=True):
        if _is_finite(count) and count > 0 and _is_finite(log_frequency):
            log_size = math.log(count) - float(log_frequency)
            break
    counts: Classes = {}
    rows = zip(_genotypes(frame["mutations"], loci), deme_of, strain_of, numbers, logs, strict=True)
    for genotype, deme, strain, count, log_frequency in rows:
        key = deme * (len(strains) or 1) + strain, genotype
        if key in counts:
            raise ValueError(
                f"initial has the class {genotype} twice. Give the classes of one generation of "
                "one replicate."
            )
        if count is None:
            twos, rest = divmod((log_size + log_frequency) / math.log(2), 1)
            counts[key] = (2**rest, int(twos))
        elif check.is_number(count) and 0 < count < math.inf and count == int(count):
            counts[key] = wide(int(count))
        else:
            raise ValueError(
                f"the count of {genotype} in initial must be a whole number of individuals, "
                f"got {check.show(count)}"
            )
    whole = all(n is not None or e > 52 for n, (_, e) in zip(numbers, counts.values(), strict=True))
    return Source(Start.of(loci, counts), demes, strains, whole)


def _check_frame(frame: pl.DataFrame) -> None:
    if missing := [name for name in ("mutations", "count") if name not in frame.columns]:
        raise ValueError(
            f"initial as a frame must be one of Population.classes(), but has no {missing[0]!r}"
        )
    if frame.is_empty():
        raise ValueError("nobody is viable at the start: initial has no classes")
    for label in ("model", "seed", "replicate", "generation"):
        if label in frame.columns and (values := _count_values(frame[label])) > 1:
            raise ValueError(
                f"initial has {values} values of {label!r}. Give the classes of one generation of "
                "one replicate, or drop that column to pool them."
            )


def _count_values(column: pl.Series) -> int:
    """Count a column's distinct values, a few long ids at a time, so that Ctrl-C is heard."""
    rows = 10**8 // (len(str(column[0])) + 1) + 1
    parts = [column.slice(start, rows).unique() for start in range(0, len(column), rows)]
    return pl.concat(parts).n_unique()


def _labels(frame: pl.DataFrame, column: str) -> tuple[tuple[str, ...], list[int]]:
    """Return the names in a column, and each row's place among them.

    A CSV reader makes "0" a number.
    """
    if column not in frame.columns or frame[column].null_count() == len(frame):
        return (), [0] * len(frame)
    if frame[column].has_nulls():
        raise ValueError(f"initial gives the {column} of some classes and not of others")
    places: dict[str, int] = {}
    rows = [places.setdefault(name, len(places)) for name in frame[column].cast(pl.String)]
    return tuple(places), rows


def _genotypes(cells: pl.Series, loci: int) -> list[tuple[int, ...]]:
    if cells.dtype == pl.List(pl.Int64) and cells.list.len().eq_missing(loci).all():
        levels = cells.explode()
        if not levels.has_nulls() and levels.is_between(-MAX_LEVEL, MAX_LEVEL).all():
            return list(map(tuple, cells.to_list()))
    keys = map(_as_key, cells.to_list())
    return [check.levels("initial", key, loci, -MAX_LEVEL, MAX_LEVEL) for key in keys]


def _is_finite(value: Any) -> bool:
    return check.is_number(value) and math.isfinite(value)


def _as_key(levels: Any) -> Any:
    """Read a cell of `mutations`, which in a CSV file is JSON text."""
    if isinstance(levels, str):
        with contextlib.suppress(ValueError):
            levels = json.loads(levels)
    return tuple(levels) if check.is_sequence(levels) else levels


def read_mapping(
    initial: Any, loci: int, low: int, high: int, sizes: tuple[int, ...], grows: bool
) -> Source:
    """Read counts that start each deme of those `sizes`, or frequencies if there are none."""
    counts: dict[tuple[int, ...], Fraction] = {}
    example = "{(0, 0): 990, (1, 0): 10}, a Population or its classes()"
    for key, value in check.mapping("initial", initial, example).items():
        genotype = check.levels("initial", key, loci, low, high)
        count = exact_value(f"initial[{genotype}]", value)
        if sizes and abs(count - round(count)) < count / 2**50:  # as 1e4 * 0.07 is not quite 700
            count = Fraction(round(count))
        if count < 0 or (sizes and count.denominator != 1):
            kind = "a whole number of individuals" if sizes else "a frequency"
            raise ValueError(f"initial[{genotype}] must be {kind}, got {check.show(value)}")
        counts[genotype] = counts.get(genotype, 0) + count
    total = sum(counts.values(), Fraction(0))
    if not sizes:
        if abs(total - 1) > Fraction(1, 10**9):
            raise ValueError(
                f'with N="inf", initial holds frequencies and must sum to 1, '
                f"got a sum of {check.show(float(total) if total < 10**300 else int(total))}"
            )
    elif not total:
        raise ValueError("nobody is viable at the start: initial holds no individuals")
    for size in sizes:
        # Above 2**53 a float cannot say N - 1, so the sum only has to be right to rounding.
        slack = size >> 50 if size > check.MAX_COUNT else 0
        if total > size + slack or (total < size - slack and not grows):
            unequal = (
                ". It starts every deme, and their sizes differ: give a frame with the columns "
                "mutations, count and deme instead."
            )
            raise ValueError(
                f"initial must sum to {'at most ' * grows}N = {check.show(size)}, got a sum of "
                f"{check.show(int(total))}{unequal * (len(sizes) > 1)}"
            )
    present = {(0, genotype): wide(count) for genotype, count in counts.items() if count}
    return Source(Start.of(loci, present), whole=bool(sizes))
