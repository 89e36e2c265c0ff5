"""What the commands that measure do with their result: print it, write it and draw it."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from fishermuller.cli.output import print_table, write_figure, write_out
from fishermuller.model import Model


def report(result: pl.DataFrame, out: Path | None, plot: Path | None, kind: str) -> None:
    """`kind` names the function of `fm.plot` that draws the result."""
    print_table(result)  # first, so that a failed write loses nothing
    write_out(result, out)
    if plot is not None:
        from matplotlib.figure import Figure

        from fishermuller.plot._abscissa import varied

        x = varied([Model.from_id(text) for text in result["model"]])
        figure = Figure(layout="constrained")
        getattr(fm.plot, kind)(result, x=x, ax=figure.subplots())
        write_figure(figure, plot)
