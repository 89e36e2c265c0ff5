"""Results on the screen and in files."""

import io
import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import polars as pl
import typer

from fishermuller._display.text import argument_text, differing, value_text
from fishermuller._engine.frames import PARAMETERS
from fishermuller._system.files import write_atomically
from fishermuller.model import Model

TABLE_ENDINGS = (".csv", ".parquet", ".json")

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Also write a .csv, .parquet or .json file."),
]


def check_out(
    path: Path | None, option: str = "--out", endings: Collection[str] = TABLE_ENDINGS
) -> None:
    """Refuse a file that could not be written, before any work is done."""
    if path is None:
        return
    if path.suffix.lower() not in endings:
        raise ValueError(f"{option} must end in one of {', '.join(endings)}, got {str(path)!r}")
    if not path.parent.is_dir():
        raise ValueError(f"{option} {path}: the folder {str(path.parent)!r} does not exist")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"{option} must be a file that can be written, got {str(path)!r}")


def write_out(frame: pl.DataFrame, path: Path | None) -> None:
    """Write CSV, Parquet or JSON by the file's ending. In CSV a list is its JSON text."""
    if path is None:
        return
    check_out(path)
    content = io.BytesIO()
    if path.suffix.lower() == ".parquet":
        frame.write_parquet(content)
    elif path.suffix.lower() == ".json":
        frame.write_json(content)
    else:
        lists_as_text(frame).write_csv(content)
    write_atomically(path, content.getvalue())


def lists_as_text(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(
        pl.format("[{}]", pl.col(name).cast(pl.List(pl.String)).list.join(",")).alias(name)
        for name, kind in frame.schema.items()
        if kind == pl.List
    )


def print_table(frame: pl.DataFrame) -> None:
    """Print a frame with one row per model. A column `x_se` goes beside `x`, as `x +- se`."""
    columns = _parameters([Model.from_id(text) for text in frame["model"]])
    for name in frame.columns:
        if f"{name}_se" in frame.columns:
            columns[name] = _with_errors(frame[name], frame[f"{name}_se"])
        elif name not in PARAMETERS and not name.endswith("_se"):
            columns[name] = [value_text(value) for value in frame[name]]
    widths = [max(map(len, [name, *cells])) for name, cells in columns.items()]
    for line in [list(columns), *zip(*columns.values(), strict=True)]:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def _parameters(models: list[Model]) -> dict[str, list[str]]:
    """N, U, s, r and loci, and whatever else tells the models apart."""
    names = ["N", "U", "s", "r", "loci", *differing(models)]
    return {name: [argument_text(model, name) for model in models] for name in names}


def _with_errors(values: pl.Series, errors: pl.Series) -> list[str]:
    """Each value to the second digit of its error, with the signs in line."""
    pairs = [_rounded(*pair) for pair in zip(values, errors, strict=True)]
    width = max(len(error) for _, error in pairs)
    return [value + error.ljust(width) for value, error in pairs]


def _rounded(value: float | None, error: float | None) -> tuple[str, str]:
    if value is None or error is None:
        return value_text(value), ""
    if error <= 1e-12 * abs(value):  # no more than rounding
        return value_text(value, digits=10), " +- 0"
    last = math.floor(math.log10(error)) - 1
    if 0.1 <= max(abs(value), error) < 1000:
        places = min(max(-last, 0), 15)
        return f"{value:.{places}f}", f" +- {error:.{places}f}"
    places = min(max(math.floor(math.log10(abs(value) or error)) - last, 0), 15)
    return f"{value:.{places}e}", f" +- {error:.1e}"
