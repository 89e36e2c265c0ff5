"""The trajectories of mutations and of barcodes."""

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import fishermuller as fm

MODEL = fm.Model(N=100, U=0.1, s=0.02, r=0.1, effects={-1: 0.3, 0: 0.4, 1: 0.3})
RUN = {"generations": 200, "samples": dict.fromkeys(range(0, 201, 20), 20), "seed": 1}


def areas(ts, **arguments):
    """By label, the summed frequencies of each line."""
    ax = fm.plot.frequencies(ts, ax=Figure().subplots(), **arguments)
    return {
        lines.get_label(): sorted(round(line[:, 1].sum(), 9) for line in lines.get_segments())
        for lines in ax.collections
    }


@pytest.mark.parametrize("s", [(0.02, 0.02), (-0.02, 0.02), (0, -0.02)])
def test_mutations_are_coloured_by_their_effect(s):
    ts = fm.genealogy(MODEL.replace(s=s), **RUN)
    frequency = pl.col("frequency")
    rows = fm.mutation_frequencies(ts).filter(frequency.max().over("mutation") >= 0.3)
    sign = (pl.col("step") * pl.col("locus").replace_strict([0, 1], list(map(float, s)))).sign()
    sums = rows.group_by("mutation", sign=sign).agg(frequency.sum().round(9))
    expected = {
        name: sorted(sums.filter(sign=sign)["frequency"])
        for name, sign in [("harmful", -1), ("neutral", 0), ("beneficial", 1)]
    }
    assert areas(ts, threshold=0.3) == expected


@pytest.mark.parametrize(
    ("fitness", "labels"),
    [
        ({"s": fm.Schedule({0: 0.01, 100: -0.01})}, {"beneficial or harmful"}),
        ({"epistasis": {0: 0, 1: -0.5}}, {"harmful"}),
        ({"epistasis": 1}, {"beneficial"}),
        ({"s": None, "sites": 2, "landscape": [0, 0.02, 0.01]}, {"beneficial or harmful"}),
        (
            {"s": None, "sites": 1, "U": 0.003, "landscape": {"00": 0, "01": 0, "10": 1, "11": 1}},
            {"beneficial"},
        ),
    ],
)
def test_the_sign_of_an_effect_is_that_of_the_model(fitness, labels):
    ts = fm.genealogy(MODEL.replace(effects=None, **fitness), **RUN)
    assert areas(ts).keys() - {"neutral"} == labels


def test_a_muller_diagram_leaves_passengers_out():
    ts = fm.genealogy(MODEL.replace(effects={0: 1}, r=0), **RUN)
    assert ts.num_mutations and areas(ts).keys() == {"neutral"}
    assert len(fm.plot.muller(ts, ax=Figure().subplots()).collections[0].get_paths()) == 1


def test_frequencies_need_several_generations_but_no_mutation():
    assert areas(fm.genealogy(MODEL.replace(U=0), **RUN)) == {}
    with pytest.raises(ValueError, match="several generations"):
        areas(fm.genealogy(MODEL, generations=5, samples=3))


def tagged(**arguments):
    model = fm.Model(N=2000, U=0.003, s=0.2, loci=1)
    return fm.simulate_barcodes(model, barcodes=200, generations=[0, 10, 30], seed=1, **arguments)


@pytest.mark.parametrize("reads", [None, 1000])
def test_each_barcode_is_a_line_in_the_colour_of_its_last_fitness(reads):
    rows = tagged(reads=reads)
    ax = fm.plot.barcodes(rows.sample(fraction=1, shuffle=True), ax=Figure().subplots())
    (lines,) = ax.collections
    drawn = zip(lines.get_segments(), lines.get_array(), strict=True)
    expected = []
    for own in rows.partition_by("barcode"):
        sizes = dict(own.select("generation", "reads" if reads else "count").rows())
        expected.append(([sizes.get(t) or 0.5 for t in (0, 10, 30)], own["log_mean_fitness"][-1]))
    assert sorted((line[:, 1].tolist(), colour) for line, colour in drawn) == sorted(expected)
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "reads" if reads else "individuals")


def test_rows_without_reads_may_be_dropped():
    rows = tagged(reads=100)
    whole, seen = (
        np.array(fm.plot.barcodes(one, ax=Figure().subplots()).collections[0].get_segments())[
            ..., 1
        ]
        for one in (rows, rows.filter(pl.col("reads") > 0))
    )
    assert sorted(seen.tolist()) == sorted(line for line in whole.tolist() if max(line) >= 1)


def test_a_sample_of_barcodes_has_the_commonest():
    rows = tagged()
    ax = fm.plot.barcodes(rows, count=10, ax=Figure().subplots())
    sizes = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert len(sizes) == 10 and sizes.max() == rows["count"].max()
    assert ax.get_title() == "of 200 barcodes, the 2 commonest and 8 others"


@pytest.mark.parametrize(
    ("edit", "text"),
    [
        (lambda rows: tagged(replicates=2), "2 values of 'replicate'"),
        (lambda rows: rows.filter(generation=0), "several generations"),
        (lambda rows: pl.concat([rows, rows]), "two rows for one barcode"),
        (lambda rows: rows.filter(pl.col("count") > 10), "not by a measured value"),
        (lambda rows: rows.drop("barcode"), "no column 'barcode'"),
    ],
)
def test_frames_that_would_be_misdrawn_are_refused(edit, text):
    with pytest.raises(ValueError, match=text):
        fm.plot.barcodes(edit(tagged()))
