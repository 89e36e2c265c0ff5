"""The Muller diagram."""

from collections import Counter

import msprime
import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import fishermuller as fm
from fishermuller.ancestry.frequencies import find_clades
from helpers.genealogies import ASEXUAL, SEXUAL, run

ANCESTOR = "#e4e1da"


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
    collection, rare = bands.collections
    rare.remove()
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


def shares(ts, generation, **arguments):
    """The share of the picture's height that each colour has, the largest first."""
    figure = Figure(figsize=(1, 10), dpi=100)
    ax = fm.plot.muller(ts, ax=figure.add_axes((0, 0, 1, 1)), **arguments)
    ax.set_xlim(generation - 1e-4, generation + 1e-4)
    ax.set_axis_off()
    for collection in ax.collections:
        collection.set(antialiased=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = Counter(map(to_hex, np.asarray(canvas.buffer_rgba())[:, 50] / 255))
    return {colour: count / 1000 for colour, count in pixels.most_common()}


def test_a_sweep_from_many_origins_is_not_the_ancestor():
    model = fm.Model(N=1e9, U=1e-5, s=0.3, loci=1, sites=1)
    ts = fm.genealogy(model, generations=80, samples=dict.fromkeys(range(0, 81, 4), 200), seed=1)
    for generation in (4, 32, 36, 76):
        mutant = np.mean([ts.node(n).metadata["levels"] for n in ts.samples(time=80 - generation)])
        assert shares(ts, generation).get(ANCESTOR, 0) == pytest.approx(1 - mutant, abs=0.003)
    assert mutant == 1


@pytest.mark.parametrize("edit", ["", "finite sites", "simplified", "continued"])
@pytest.mark.parametrize(("r", "locus", "classes"), [(0, None, 3), (0.1, 0, 2)])
def test_founders_of_different_classes_differ(edit, r, locus, classes):
    model = fm.Model(N=1000, U=0, s=0.01, r=r, sites=3)
    run = {"generations": 20, "samples": {5: 200, 10: 200, 20: 200}, "seed": 1}
    initial = {(0, 0): 200, (2, 0): 500, (0, 1): 300}
    ts = fm.genealogy(model, **run, initial=initial, finite_sites=edit == "finite sites")
    levels = [ts.node(node).metadata["levels"] for node in ts.samples(time=10)]
    expected = Counter(tuple(one) if locus is None else one[locus] for one in levels)
    if edit == "simplified":
        ts = ts.simplify()
    elif edit == "continued":
        ts = msprime.sim_ancestry(initial_state=ts, population_size=10, ploidy=1, random_seed=1)
    found = shares(ts, 10, locus=locus)
    assert len(found) == classes and ANCESTOR in found
    assert list(found.values()) == pytest.approx(
        [count / 200 for _, count in expected.most_common()], abs=0.003
    )


def test_a_founder_s_mutants_lie_inside_it_whether_or_not_the_trees_are_simplified():
    model = fm.Model(N=200, U=0.02, s=0.05, loci=1)
    run = {"generations": 60, "samples": {30: 20, 60: 20}, "initial": {0: 100, 1: 100}, "seed": 1}
    for ts in fm.genealogies(model, **run, replicates=5):
        for one in (ts, ts.simplify()):
            clades = find_clades(one, across_loci=True, bytes_per_row=8, founders=True)
            founder = (clades.mutation == -1).sum()
            kinds = {tuple(ts.node(root).metadata["levels"]) for root in ts.first().roots}
            assert founder == len(kinds) - 1
            for clade in range(-1, len(clades.parent)):
                inner = clades.frequency[clades.parent == clade].sum(axis=0)
                assert all(inner <= (1 if clade < 0 else clades.frequency[clade]) + 1e-12)


@pytest.mark.parametrize("change", [{"strain_locus": 0}, {"switching": {("a", "b"): 0.01}}])
def test_founders_are_needed_where_a_line_can_change_its_strain(change):
    model = fm.Model(N=100, U=0, s=0, r=1, strains={"a": {}, "b": {"share": 0.4}}, **change)
    ts = fm.genealogy(model, generations=20, samples={5: 50, 10: 50, 20: 50}, seed=1)
    with pytest.raises(ValueError, match="keep_input_roots=True"):
        shares(ts.simplify(), 10, locus=1)
    assert shares(ts.simplify(keep_input_roots=True), 10, locus=1) == shares(ts, 10, locus=1)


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
