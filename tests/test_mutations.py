"""What genealogies tell about mutations: frequencies, the Muller diagram, fixation, the command."""

import math

import msprime
import numpy as np
import polars as pl
import pytest
import tskit
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import fishermuller as fm
from fishermuller.cli import main
from verification.ancestry import speed_by_substitutions, survival

SEXUAL = fm.Model(N=1e4, U=2e-3, s=0.05, r=0.05, effects={-1: 0.3, 1: 0.5, 3: 0.2})
ASEXUAL = SEXUAL.replace(r=0)


def run(model=SEXUAL, count=40):
    samples = {generation: count + generation // 40 for generation in range(0, 401, 20)}
    return fm.genealogy(model, generations=410, samples=samples, seed=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_frequencies_are_those_of_the_genotypes():
    ts = run()
    frame = fm.mutation_frequencies(ts)
    genotypes = ts.genotype_matrix(isolated_as_missing=False)
    sampled = 410 - ts.nodes_time[ts.samples()]
    expected = [genotypes[:, sampled == t].mean(axis=1) for t in range(0, 401, 20)]
    assert np.allclose(frame["frequency"].to_numpy().reshape(-1, 21), np.transpose(expected))
    assert frame["generation"].to_list() == list(range(0, 401, 20)) * ts.num_mutations
    assert frame.filter(pl.col("generation") < pl.col("origin"))["frequency"].max() == 0


def test_a_parent_is_the_mutation_before_on_the_line():
    ts = run()
    rows = fm.mutation_frequencies(ts).filter(generation=0)
    for mutation, row in zip(ts.mutations(), rows.iter_rows(named=True), strict=True):
        tree = ts.at(ts.site(mutation.site).position)
        earlier = [
            other
            for other in tree.mutations()
            if other.metadata["locus"] == row["locus"]
            and other.time > mutation.time
            and tree.is_descendant(mutation.node, other.node)
        ]
        assert row["parent"] == (min(earlier, key=lambda m: m.time).id if earlier else None)
        assert (row["mutation"], row["origin"]) == (mutation.id, 410 - mutation.time)
        assert {"locus": row["locus"], "step": row["step"]} == mutation.metadata


def test_a_genealogy_without_mutations():
    ts = run(SEXUAL.replace(U=0))
    assert fm.mutation_frequencies(ts).schema == fm.mutation_frequencies(run()).schema
    assert len(fm.plot.muller(ts, locus=0).collections[0].get_paths()) == 1


@pytest.mark.parametrize("function", [fm.mutation_frequencies, fm.plot.muller])
def test_a_tree_sequence_that_is_not_ours_is_refused(function):
    with pytest.raises(ValueError, match=r"not a tree sequence from fm\.genealogy"):
        function(msprime.sim_ancestry(3, random_seed=1))
    with pytest.raises(TypeError, match=r"tskit\.TreeSequence"):
        function("a.trees")


def test_mutations_with_binary_metadata_are_passed_over():
    ts = run(count=5)
    slim = msprime.SLiMMutationModel(type=0)
    added = msprime.sim_mutations(ts, rate=1e-8, model=slim, random_seed=1)
    assert added.num_mutations > ts.num_mutations
    ours, kept = (fm.mutation_frequencies(t).drop("mutation", "parent") for t in (ts, added))
    assert kept.equals(ours)


def test_msprime_carries_the_lines_on_beyond_the_start():
    ts = run(count=5)
    whole = msprime.sim_ancestry(
        initial_state=ts, population_size=100, ploidy=1, recombination_rate=1e-8, random_seed=1
    )
    assert {tree.num_roots for tree in whole.trees()} == {1}
    assert fm.mutation_frequencies(whole).equals(fm.mutation_frequencies(ts))


@pytest.mark.parametrize("function", [fm.mutation_frequencies, fm.plot.muller])
def test_edits_that_would_be_misread_are_refused(function):
    ts = run(count=5)
    longer = ts.dump_tables()
    longer.sequence_length *= 2  # as `concatenate` does, which the oldest tskit lacks
    with pytest.raises(ValueError, match="several were joined"):
        function(longer.tree_sequence())
    tables = ts.dump_tables()
    tables.compute_mutation_times()
    with pytest.raises(ValueError, match="times of the mutations"):
        function(tables.tree_sequence())
    tables.mutations.time = np.full(ts.num_mutations, tskit.UNKNOWN_TIME)
    with pytest.raises(ValueError, match="times of the mutations"):
        function(tables.tree_sequence())
    tables.nodes.time = 2 * tables.nodes.time
    with pytest.raises(ValueError, match="times of the samples"):
        function(tables.tree_sequence())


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


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (fm.Model(N=50, U=0.01, s=0, r=0.1, effects={-1: 0.5, 2: 0.5}), [1 / 50] * 4),
        (fm.Model(N=fm.Cycle([10, 90]), U=0.01, s=0, loci=1), [1 / 50]),
        (
            fm.Model(N=1e6, U=1e-11, s=0.1, loci=1, effects={1: 0.5, 4: 0.5}),
            [survival(0.1), survival(0.4)],
        ),
    ],
)
def test_fixation_is_known_when_neutral_or_alone(model, expected):
    found = fm.fixation(model, rel_error=0.02, seed=1)
    errors = found["fixation_probability_se"].to_numpy()
    assert (abs(found["fixation_probability"].to_numpy() - expected) < 4 * errors).all()
    assert (errors < 0.06 * np.array(expected)).all() and found["converged"].all()


def test_rates_times_effects_are_the_speed():
    model = fm.Model(N=300, U=0.02, s=(0.2, 0.1), r=0.1, effects={-1: 0.7, 2: 0.3})
    speed, se = speed_by_substitutions(model, 0.05, 12)
    direct = fm.estimate_speed(model, seed=1).row(0, named=True)
    assert abs(speed - direct["speed"]) < 4 * math.hypot(se, direct["speed_se"]) < 0.1 * speed


@pytest.mark.parametrize(("size", "mutation", "s"), [("1e300", 1e-100, 20), ("1e50", 1e-20, 5)])
def test_replicates_in_step_do_not_hide_their_error(size, mutation, s):
    model = fm.Model(N=size, U=mutation, s=s, loci=1)
    fitness = fm.simulate(model, generations=55_000, record_every=5000, seed=1)["log_mean_fitness"]
    expected = (fitness[-1] - fitness[1]) / 50_000 / s
    for rel_error in (0.01, 0.002):
        found = fm.fixation(model, rel_error=rel_error, seed=0).row(0, named=True)
        error = found["substitution_rate_se"]
        assert abs(found["substitution_rate"] - expected) < 3 * error
        assert found["converged"] and error <= rel_error * found["substitution_rate"]


def test_a_substitution_in_every_generation_has_a_small_error():
    found = fm.fixation(fm.Model(N=20, U=1, s=0.1, loci=1), seed=1).row(0, named=True)
    assert found["fixation_probability"] == pytest.approx(1 / 20)
    assert found["fixation_probability_se"] <= 0.01 / 20


def test_a_step_that_never_fixed_has_a_bound():
    model = fm.Model(N=1e4, U=1e-5, s=0.1, loci=1, effects={-3: 0.5, 1: 0.5 - 1e-12, 5: 1e-12})
    found = fm.fixation(model, rel_error=0.05, seed=1, threads=1)
    assert found.equals(fm.fixation(model, rel_error=0.05, seed=1, threads=2))
    harmful, common, unseen = found.iter_rows(named=True)
    assert harmful["substitutions"] == unseen["substitutions"] == 0
    time = common["substitutions"] / common["substitution_rate"]
    assert 1.96 * harmful["substitution_rate_se"] * time == pytest.approx(-math.log(0.025), 1e-3)
    assert 1.96 * unseen["fixation_probability_se"] == pytest.approx(1, 1e-3)


def test_fixation_says_when_the_work_ran_out():
    with pytest.warns(UserWarning, match="max_work ended the run"):
        assert not fm.fixation(SEXUAL, max_work=1e5, seed=1)["converged"].any()
    with pytest.warns(UserWarning, match="nothing fixed"):
        found = fm.fixation(fm.Model(N=1e4, U=1e-3, s=-0.2, loci=1), max_work=2e9, seed=1)
    assert found["substitution_rate"].item() == 0 < found["substitution_rate_se"].item()


def test_a_probability_below_the_floats_is_null():
    row = fm.fixation(fm.Model(N="1e400", U=1e-30, s=5, loci=1), rel_error=0.1, seed=1).row(
        0, named=True
    )
    assert row["fixation_probability"] is None and row["substitution_rate"] > 0
    assert row["log10_supply"] == pytest.approx(370)


def test_fixation_without_mutation_has_no_rows():
    assert fm.fixation(SEXUAL.replace(U=0)).is_empty()


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (SEXUAL.replace(N="inf"), 'N="inf"'),
        (SEXUAL.replace(effects=None, sites=5), "stationary state"),
        (SEXUAL.replace(epistasis=1), "stationary state"),
    ],
)
def test_fixation_refuses_what_has_no_stationary_lines(model, text):
    with pytest.raises(ValueError, match=text):
        fm.fixation([SEXUAL, model])


def command(*arguments):
    model = "--N 1e4 --U 1e-3 --s 0.05 --r 0.1 --generations 250 --samples 20 --seed 3"
    with pytest.raises(SystemExit) as ended:
        main(["genealogy", *model.split(), *map(str, arguments)])
    return ended.value.code


def test_the_command_writes_the_genealogy_and_its_diagram(tmp_path, capsys):
    assert command("--every", 100, "--out", tmp_path / "a.trees", "--plot", tmp_path / "a.png") == 0
    model = fm.Model(N=1e4, U=1e-3, s=0.05, r=0.1)
    samples = {0: 20, 100: 20, 200: 20, 250: 20}
    expected = fm.genealogy(model, generations=250, samples=samples, seed=3)
    assert tskit.load(tmp_path / "a.trees") == expected
    assert (tmp_path / "a.png").stat().st_size > 5000
    assert f"seed: 3\nsamples: 80\nmutations: {expected.num_mutations}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--out", "a.csv"], "--out must end in one of .trees"),
        (["--r", "0,1"], "one model"),
        (["--every", "0"], "--every"),
        (["--samples", "1e5"], "only N = 10000"),
    ],
)
def test_the_command_names_a_mistake(arguments, text, capsys):
    assert command(*arguments) == 2
    assert text in capsys.readouterr().err
