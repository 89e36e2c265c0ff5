"""Prints results, and writes them to files."""

import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import polars as pl
import typer

from fishermuller._util.files import replacing
from fishermuller._util.paths import parse_path
from fishermuller.io import writing
from fishermuller.io.model_column import numbered
from fishermuller.model import Model
from fishermuller.model.display import argument_text, value_text
from fishermuller.model.labels import differences
from fishermuller.simulation.frames import PARAMETERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_ENDINGS = (".png", ".pdf", ".svg")

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Also write a .csv, .parquet or .json file."),
]
RowsOut = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Write the rows to a .csv, .parquet or .json file."),
]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Also draw it to a .png, .pdf or .svg file."),
]


def check_out(
    path: Path | None, option: str = "--out", endings: Collection[str] = writing.ENDINGS
) -> None:
    """Refuse a file that could not be written, before any work is done."""
    if path is None:
        return
    path = parse_path(option, path)
    if path.suffix.lower() not in endings:
        raise ValueError(f"{option} must end in one of {', '.join(endings)}, got {str(path)!r}")
    target = Path(os.path.realpath(path)) if path.is_symlink() else path
    if not target.parent.is_dir():
        raise ValueError(f"{option} {path}: the folder {str(target.parent)!r} does not exist")
    in_place = path.is_fifo() or path.is_char_device()
    if path.is_dir() or not os.access(path if in_place else target.parent, os.W_OK):
        raise ValueError(f"{option} must be a file that can be written, got {str(path)!r}")


def check_plot(path: Path | None) -> None:
    check_out(path, "--plot", PLOT_ENDINGS)


def write_out(frame: pl.DataFrame, path: Path | None) -> None:
    if path is not None:
        writing.write(frame, path)


def write_figure(figure: "Figure", path: Path) -> None:
    """Write a figure in the format of the file's ending."""
    with replacing(parse_path("--plot", path)) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)


def print_table(frame: pl.DataFrame) -> None:
    """Print a frame with one row per model. A column `x_se` goes beside `x`, as `x +- se`."""
    rows, models = numbered(frame.lazy().select("model"))
    places = rows.collect()["model"].replace_strict(list(models), range(len(models)))
    parameters = _parameters(list(models.values()))
    columns = {name: [texts[place] for place in places] for name, texts in parameters.items()}
    for name in frame.columns:
        if f"{name}_se" in frame.columns:
            columns[name] = _with_errors(frame[name], frame[f"{name}_se"])
        elif name not in PARAMETERS and not name.endswith("_se"):
            columns[name] = [value_text(value) for value in frame[name]]
    print_columns(columns)


def print_columns(columns: dict[str, list[str]]) -> None:
    """Print columns of text under their names, aligned to the right."""
    widths = [max(map(len, [name, *cells])) for name, cells in columns.items()]
    for line in [list(columns), *zip(*columns.values(), strict=True)]:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def _parameters(models: list[Model]) -> dict[str, list[str]]:
    """Return N, U, s, r and loci as text, and whatever else tells the models apart."""
    usual = {
        name: [argument_text(name, getattr(model, name)) for model in models]
        for name in ("N", "U", "s", "r", "loci")
    }
    return usual | {
        name: list(map(value_text, texts)) for name, texts in differences(models).items()
    }


def _with_errors(values: pl.Series, errors: pl.Series) -> list[str]:
    """Write each value to the second digit of its error, with the signs in line."""
    pairs = [_rounded(*pair) for pair in zip(values, errors, strict=True)]
    width = max(len(error) for _, error in pairs)
    return [value + error.ljust(width) for value, error in pairs]


def _rounded(value: float | None, error: float | None) -> tuple[str, str]:
    if value is None or error is None or not math.isfinite(value + error):
        return value_text(value), ""
    if error <= 1e-12 * abs(value):  # no more than rounding
        return value_text(value, digits=10), " +- 0"
    last = math.floor(math.log10(error)) - 1
    if 0.1 <= max(abs(value), error) < 1000:
        places = min(max(-last, 0), 15)
        return f"{value:.{places}f}", f" +- {error:.{places}f}"
    places = min(max(math.floor(math.log10(abs(value) or error)) - last, 0), 15)
    return f"{value:.{places}e}", f" +- {error:.1e}"
