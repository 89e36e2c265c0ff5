"""The Muller diagram."""

import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import fishermuller as fm
from helpers.genealogies import ASEXUAL, SEXUAL, run


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(("model", "locus"), [(ASEXUAL, None), (SEXUAL, 1)])
def test_each_colour_is_as_wide_as_its_clade_without_later_ones(model, locus):
    ts = run(model)
    figure = Figure(figsize=(4, 10), dpi=100)
    bands = fm.plot.muller(ts, locus=locus, threshold=0.2, ax=figure.add_axes((0, 0, 1, 1)))
    frame = fm.mutation_frequencies(ts).filter(pl.col("frequency").max().over("mutation") >= 0.2)
    frame = frame if locus is None else frame.filter(locus=locus)
    shown = frame.filter(generation=0).sort("origin", "mutation")["mutation"].to_list()
    # Each band is painted with its number, and the pixels are counted.
    (collection,) = bands.collections
    assert len(collection.get_paths()) == len(shown) + 1 > 5
    colours = [(number / 255, 0, 0) for number in range(len(shown) + 1)]
    collection.set(facecolor=colours, linewidth=0, antialiased=False)
    bands.set_axis_off()
    canvas = FigureCanvasAgg(figure)
    genotypes = ts.genotype_matrix(isolated_as_missing=False)[shown]
    for generation in (100, 240, 380):
        bands.set_xlim(generation - 1e-3, generation + 1e-3)
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())[:, 200, 0]
        carried = genotypes[:, ts.samples(time=410 - generation)]
        latest = (carried * np.arange(1, len(shown) + 1)[:, None]).max(axis=0)
        widths = [np.bincount(x, minlength=len(colours)) / len(x) for x in (pixels, latest)]
        assert np.allclose(*widths, atol=0.006)


def test_panels():
    assert len(fm.plot.muller(run())) == 2
    assert len(fm.plot.muller(run(ASEXUAL)).figure.axes) == 1
    ax = Figure().subplots()
    assert fm.plot.muller(run(), ax=ax) is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == ["locus 0", "locus 1"]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"locus": 2}, "locus must be a whole number from 0 to 1"),
        ({"threshold": 5}, "threshold"),
        ({"ax": Figure().subplots(3)}, "one for each of the 2 panels"),
        ({"ts": fm.genealogy(SEXUAL, generations=5, samples=3)}, "several generations"),
    ],
)
def test_bad_diagrams_are_refused(arguments, text):
    with pytest.raises(ValueError, match=text):
        fm.plot.muller(**{"ts": run()} | arguments)
