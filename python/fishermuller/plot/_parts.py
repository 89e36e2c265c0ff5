"""What the figures share."""

from collections.abc import Sequence
from typing import Any

import polars as pl
from matplotlib.axes import Axes

from fishermuller._display.text import argument_text, differing
from fishermuller._inputs import checks as check
from fishermuller.model import Model

_LONGEST_LEGEND = 16


def axes(ax: Any) -> Axes:
    if ax is None:
        # Only here, since importing pyplot picks a backend, which a caller with axes has done.
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes or None, got {check.show(ax)}")
    return ax


def legend(ax: Axes) -> None:
    if 0 < len(ax.get_legend_handles_labels()[0]) <= _LONGEST_LEGEND:
        ax.legend(fontsize="small")


def numbered(frame: pl.LazyFrame) -> tuple[pl.LazyFrame, dict[int, Model]]:
    """The frame with a number in place of each id, and those models in the frame's order.

    Polars copies the keys of every row to group, join or sort, and an id may take megabytes.
    """
    text = pl.col("model").cast(pl.String)
    firsts = frame.select(text, number=text.hash()).filter(pl.col("number").is_first_distinct())
    models = {number: Model.from_id(one) for one, number in firsts.collect().iter_rows()}
    return frame.with_columns(text.hash()), models


def labels(models: Sequence[Model], without: str = "") -> list[str]:
    """For each model, the arguments in which the models differ, but for the one on an axis."""
    names = [name for name in differing(models) if name != without]
    names = names or ["N" if without == "r" else "r"]
    return [", ".join(f"{name} = {argument_text(m, name)}" for name in names) for m in models]
