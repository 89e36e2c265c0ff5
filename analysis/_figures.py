"""One look for all figures, and one way to save them."""

import io
from pathlib import Path

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image


def panels(count: int = 1) -> list[Axes]:
    """The axes of a new figure, side by side."""
    figure = Figure(figsize=(6.4 if count == 1 else 5 * count, 4.2), layout="constrained")
    return [figure.add_subplot(1, count, index + 1) for index in range(count)]


def save(ax: Axes, data: pl.DataFrame, stem: Path) -> None:
    """Write the figure of `ax` to `stem`.png and its data to `stem`.csv."""
    figure, content = ax.get_figure(root=True), io.BytesIO()
    assert figure is not None
    figure.savefig(content, format="png", dpi=110)
    # A palette makes the file a third the size.
    picture = Image.open(content).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    picture.save(stem.with_suffix(".png"), optimize=True)
    data.write_csv(stem.with_suffix(".csv"))
