"""Provides the axes, colours, legends and labels that the figures share."""

import itertools
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from fishermuller._util import checks as check
from fishermuller.model import Model
from fishermuller.model.display import argument_text
from fishermuller.model.labels import as_labels, differences

_LONGEST_LEGEND = 16

# For bands that lie side by side. Neighbours differ in lightness as well as in hue.
COOL = ("#1f5fa8", "#3fb6b0", "#5b4a9e", "#5aa9e6", "#14705f", "#86c06c")
WARM = ("#c8372d", "#f2b134", "#8f2d56", "#ee7f2d", "#7a4420", "#e9799b")
PALETTE = tuple(itertools.chain(*zip(COOL, WARM[1:] + WARM[:1], strict=True)))
RARE = "#8c8a85"


def axes(ax: Any) -> Axes:
    if ax is None:
        # Only here, since importing pyplot picks a backend, which a caller with axes has done.
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes or None, got {check.show(ax)}")
    return ax


def legend(ax: Axes, **placing: Any) -> None:
    if 0 < len(ax.get_legend_handles_labels()[0]) <= _LONGEST_LEGEND:
        ax.legend(fontsize="small", **placing)


def plain_text(text: str) -> str:
    """Escape a user's text. Matplotlib reads $ as mathematics, and hides what begins with _."""
    return ("\u200b" * text.startswith("_") + text).replace("$", r"\$")


def labels(models: Sequence[Model], without: str = "") -> list[str]:
    """Label each model by the values that tell the models apart, but for the one on an axis."""
    columns = differences(models, without)
    name = "N" if without == "r" else "r"
    columns = columns or {name: [argument_text(name, getattr(model, name)) for model in models]}
    return [plain_text(label) for label in as_labels(columns, len(models))]


def column_label(column: str) -> str:
    return r"ln mean fitness, $\ln \bar w$" if column == "log_mean_fitness" else plain_text(column)
