"""Stacked frequencies of classes."""

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import fishermuller as fm

MODEL = fm.Model(N=1e5, U=1e-4, s=(0.2, 0.05), sites=1)
ROWS = fm.simulate_classes(MODEL, generations=400, record_every=10, seed=1)


def bands(frame, **arguments):
    """Each band's height in each generation, by its label."""
    found = {}
    for band in fm.plot.genotypes(frame, ax=Figure().subplots(), **arguments).collections:
        x, y = band.get_paths()[0].vertices.T
        found[band.get_label()] = [np.ptp(y[x == time]) for time in np.unique(x)]
    return found


def test_each_band_is_as_high_as_its_class_is_common():
    found = bands(ROWS)
    assert list(found) == ["(0, 0)", "(1, 0)", "(1, 1)", "each below 0.05"]
    for name, levels in zip(found, [[0, 0], [1, 0], [1, 1], [0, 1]], strict=True):
        counts = dict(ROWS.filter(pl.col("mutations") == levels)["generation", "count"].rows())
        assert found[name] == pytest.approx([counts.get(t, 0) / 1e5 for t in range(0, 401, 10)])
    assert len(bands(ROWS, threshold=0)) == 4
    assert bands(ROWS[1:].filter(pl.col("generation") < 30), threshold=1).keys() == {"each below 1"}


def test_a_frame_from_a_file_or_from_pandas_draws_the_same(tmp_path):
    fm.write(ROWS, tmp_path / "a.csv")
    assert bands(pl.read_csv(tmp_path / "a.csv")) == bands(ROWS.to_pandas()) == bands(ROWS)


def test_demes_are_pooled_and_strains_are_text():
    halves = ROWS.with_columns(pl.col("log_frequency") - np.log(2), strain=pl.lit("_$a^$"))
    frame = pl.concat(halves.with_columns(deme=pl.lit(name)) for name in "ab")
    assert np.allclose(list(bands(frame).values()), list(bands(ROWS).values()))
    ax = fm.plot.genotypes(frame, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 4


@pytest.mark.parametrize(
    ("frame", "text"),
    [
        (fm.simulate_classes(MODEL, generations=2, replicates=3), "3 values of 'replicate'"),
        (fm.simulate(MODEL, generations=2), "no column 'mutations'"),
        (ROWS.filter(generation=10), "several generations"),
    ],
)
def test_other_frames_are_refused(frame, text):
    with pytest.raises(ValueError, match=text):
        fm.plot.genotypes(frame)
