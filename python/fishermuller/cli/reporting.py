"""Reports a command's result: as a table, in a file and in a figure."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

import fishermuller as fm
from fishermuller.cli.output import print_table, write_figure, write_out
from fishermuller.model import Model


def report(
    result: pl.DataFrame, out: Path | None, plot: Path | None = None, kind: str = ""
) -> None:
    """Print, write and draw estimates. `kind` names the function of `fm.plot` that draws them."""
    print_table(result)  # first, so that a failed write loses nothing
    write_out(result, out)
    if plot is not None:
        from fishermuller.plot.x_axis import varied

        x = varied([Model.from_id(text) for text in result["model"]])
        draw(getattr(fm.plot, kind), result, plot, x=x)


def draw(
    function: Callable[..., Any],
    data: Any,
    path: Path,
    size: tuple[float, float] | None = None,
    panels: int = 1,
    **options: Any,
) -> None:
    """Draw to a file with a function of `fm.plot`, on panels that lie above one another."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    function(data, ax=figure.subplots(panels, sharex=True), **options)
    write_figure(figure, path)
